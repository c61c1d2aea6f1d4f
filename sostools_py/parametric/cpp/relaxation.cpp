#include "relaxation.hpp"

#include <algorithm>

namespace sostools {

using Eigensolver = Eigen::SelfAdjointEigenSolver<MatrixXd>;

Relaxation::Relaxation(int variables, int order)
    : variables_(variables), order_(order), monomials_{{}}, up_to_{1} {
  for (int degree = 1; degree <= 2 * order; ++degree) {
    for (int k = degree > 1 ? up_to_[degree - 2] : 0; k < up_to_[degree - 1]; ++k)
      for (int v = k ? monomials_[k].back() : 0; v < variables; ++v) {
        Monomial longer = monomials_[k];
        longer.push_back(v);
        monomials_.push_back(longer);
      }
    up_to_.push_back(monomials_.size());
  }
  for (const Monomial& monomial : monomials_) indices_.emplace(monomial, indices_.size());
}

int Relaxation::index(const Monomial& a, const Monomial& b, const Monomial& c) const {
  Monomial all = a;
  all.insert(all.end(), b.begin(), b.end());
  all.insert(all.end(), c.begin(), c.end());
  std::sort(all.begin(), all.end());
  return indices_.at(all);
}

Eigen::SparseMatrix<double> Relaxation::localizing(const Constraint& constraint) const {
  const int basis = up_to_[order_ - (constraint.degree() + 1) / 2], size = basis * constraint.size;
  std::vector<Eigen::Triplet<double>> entries;
  for (int i = 0; i < size; ++i)
    for (int j = 0; j < size; ++j)
      for (const Term& term : constraint.entries[i / basis * constraint.size + j / basis].terms) {
        const int moment = index(monomials_[i % basis], monomials_[j % basis], term.monomial);
        entries.emplace_back(i * size + j, moment, term.value);
      }
  Eigen::SparseMatrix<double> block(size * size, monomials_.size());
  block.setFromTriplets(entries.begin(), entries.end());
  return block;
}

Lmi Relaxation::lmi(const Instance& instance) const {
  const int count = monomials_.size();
  Lmi result{VectorXd::Zero(count), MatrixXd::Zero(0, count), {}};
  for (const Term& term : instance.objective.terms)
    result.cost[indices_.at(term.monomial)] += term.value;
  result.blocks.push_back(localizing({1, {Polynomial{{Term{{}, 1.0}}}}}));
  for (const Constraint& constraint : instance.constraints) {
    if (constraint.size) {
      result.blocks.push_back(localizing(constraint));
      continue;
    }
    const int first = result.equations.rows(), multiples = up_to_[2 * order_ - constraint.degree()];
    result.equations.conservativeResizeLike(MatrixXd::Zero(first + multiples, count));
    for (int k = 0; k < multiples; ++k)
      for (const Term& term : constraint.entries[0].terms)
        result.equations(first + k, index(monomials_[k], term.monomial)) += term.value;
  }
  return result;
}

MatrixXd Relaxation::moment_matrix(const VectorXd& moments, int order, const Monomial& factor) const {
  MatrixXd matrix(up_to_[order], up_to_[order]);
  for (int i = 0; i < matrix.rows(); ++i)
    for (int j = 0; j <= i; ++j)
      matrix(i, j) = matrix(j, i) = moments[index(monomials_[i], monomials_[j], factor)];
  return matrix;
}

// Where the rank stalls, multiplication by each variable is a symmetric matrix on the range of the
// moment matrix, and the joint eigenvalues are the points (Henrion and Lasserre). The mean, and
// steps from it along the main directions of variance, are candidates in any case.
Candidates Relaxation::extract(const VectorXd& moments, int step, double tolerance) const {
  std::vector<Eigensolver> spectra;
  std::vector<int> ranks;
  for (int order = 0; order <= order_; ++order) {
    const VectorXd values = spectra.emplace_back(moment_matrix(moments, order)).eigenvalues();
    ranks.push_back((values.array() > tolerance * values.maxCoeff()).count());
  }
  Candidates found;
  for (int order = order_; order >= 1 && !found.flat_rank; --order) {
    const int rank = ranks[order - 1];
    const Eigensolver& lower = spectra[order - 1];
    const VectorXd roots = lower.eigenvalues().tail(rank).cwiseSqrt();
    const MatrixXd whitening = lower.eigenvectors().rightCols(rank) * roots.cwiseInverse().asDiagonal();
    std::vector<MatrixXd> products;
    MatrixXd mixture = MatrixXd::Zero(rank, rank);
    for (int v = 0; v < variables_; ++v) {
      products.push_back(whitening.transpose() * moment_matrix(moments, order - 1, {v}) * whitening);
      mixture += std::sin(1.0 + v * v) * products.back();
    }
    const MatrixXd joint = Eigensolver(mixture).eigenvectors();
    for (int k = 0; k < rank; ++k) {
      VectorXd& point = found.points.emplace_back(variables_);
      for (int v = 0; v < variables_; ++v) point[v] = joint.col(k).dot(products[v] * joint.col(k));
    }
    if (order >= step && ranks[order] == ranks[order - step]) found.flat_rank = rank;
  }
  if (found.flat_rank) return found;
  const VectorXd mean = moments.segment(1, variables_);
  const MatrixXd second = moment_matrix(moments, 1).bottomRightCorner(variables_, variables_);
  const Eigensolver spread(second - mean * mean.transpose());
  for (int k = std::max(0, variables_ - 3); k < variables_; ++k)
    for (double sign : {1.0, -1.0}) {
      const double deviation = std::sqrt(std::abs(spread.eigenvalues()[k]));
      found.points.push_back(mean + sign * deviation * spread.eigenvectors().col(k));
    }
  return found;
}

}  // namespace sostools
