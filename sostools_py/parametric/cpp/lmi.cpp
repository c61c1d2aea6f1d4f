#include "lmi.hpp"

#include <cmath>
#include <cstdlib>
#include <deque>
#include <optional>
#include <random>

extern "C" {
#include <csdp/declarations.h>

// CSDP calls this for its settings. Its own version reads a file in the working directory and
// prints every iteration.
__attribute__((weak)) void initparams(struct paramstruc* settings, int* print_level) {
  *settings = {};
  settings->axtol = settings->atytol = settings->objtol = 1e-9;
  settings->pinftol = settings->dinftol = 1e8;
  settings->maxiter = 100;
  settings->minstepfrac = 0.90;
  settings->maxstepfrac = 0.97;
  settings->minstepp = settings->minstepd = 1e-8;
  settings->usexzgap = 1;
  settings->perturbobj = 1;
  *print_level = 0;
}
}

namespace sostools {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;

constexpr double kDependent = 1e-10;  // equations are scaled to a largest coefficient of 1

// N with y = N (1, z) for all solutions of the equations, by Gauss-Jordan elimination; nothing if
// they contradict each other.
std::optional<Sparse> solutions_of(const MatrixXd& equations) {
  Eigen::Matrix<double, -1, -1, Eigen::RowMajor> rows = equations;
  const int count = rows.cols();
  std::vector<int> pivot_row(count, -1);
  for (int r = 0; r < rows.rows(); ++r) {
    int column = 0;
    const double largest = rows.row(r).tail(count - 1).reverse().cwiseAbs().maxCoeff(&column);
    if (largest <= kDependent) {
      if (std::abs(rows(r, 0)) > 1e3 * kDependent) return std::nullopt;
      continue;
    }
    column = count - 1 - column;
    pivot_row[column] = r;
    rows.row(r) /= double(rows(r, column));
    for (int other = 0; other < rows.rows(); ++other)
      if (const double factor = rows(other, column); other != r && factor != 0)
        rows.row(other) -= factor * rows.row(r);
  }
  std::vector<Eigen::Triplet<double>> entries;
  int free = 0;
  for (int j = 0; j < count; ++j) {
    if (pivot_row[j] >= 0) continue;
    entries.emplace_back(j, free, 1.0);
    for (int i = 0; i < count; ++i)
      if (pivot_row[i] >= 0 && std::abs(rows(pivot_row[i], j)) > 1e-14)
        entries.emplace_back(i, free, -rows(pivot_row[i], j));
    ++free;
  }
  Sparse basis(count, free);
  basis.setFromTriplets(entries.begin(), entries.end());
  return basis;
}

// Equations give a block a kernel that is the same for every z. Leaving out that many rows and
// columns changes nothing, and restores the interior that CSDP needs.
struct Block {
  Sparse entries;
  int full_size, size = 0;
  std::vector<int> place;  // each row's number among those kept, from 1; 0 if it is left out

  explicit Block(const Sparse& matrix)
      : entries(matrix.pruned(1.0, 1e-14)), full_size(std::lround(std::sqrt(matrix.rows()))) {
    std::mt19937 random(0);  // Eigen's Random would draw from the caller's std::rand
    MatrixXd samples(2 * full_size, full_size);
    for (int k = 0; k < 2; ++k) {
      VectorXd z(entries.cols());
      for (int j = 0; j < z.size(); ++j) z[j] = 2.0 * random() / random.max() - 1;
      const VectorXd flat = entries * z;
      samples.middleRows(k * full_size, full_size) = flat.reshaped(full_size, full_size);
    }
    Eigen::ColPivHouseholderQR<MatrixXd> qr(samples);
    qr.setThreshold(kDependent);
    place.assign(full_size, 0);
    for (int k = 0; k < qr.rank(); ++k) place[qr.colsPermutation().indices()[k]] = 1;
    for (int& number : place) number = number ? ++size : 0;
  }

  template <class Visit>
  void for_upper_entries(int column, Visit visit) const {
    for (Sparse::InnerIterator it(entries, column); it; ++it) {
      const int i = place[it.row() / full_size], j = place[it.row() % full_size];
      if (i && i <= j) visit(i, j, it.value());
    }
  }
};

// CSDP's arrays count from 1. They point into the vectors here, which own them.
class CsdpProblem {
 public:
  CsdpProblem(const std::vector<Block>& blocks, int unknowns)
      : records_(blocks.size() + 1), constraints_(unknowns + 1, constraintmatrix{nullptr}) {
    for (int b = blocks.size(); b >= 1; --b) {
      const Block& block = blocks[b - 1];
      size_ += block.size;
      auto& constant = values_.emplace_back(block.size * block.size, 0.0);
      block.for_upper_entries(0, [&](int i, int j, double value) {
        constant[ijtok(i, j, block.size)] = constant[ijtok(j, i, block.size)] = -value;
      });
      records_[b].blockcategory = MATRIX;
      records_[b].blocksize = block.size;
      records_[b].data.mat = constant.data();
      for (int k = 1; k <= unknowns; ++k) prepend(block, b, k);
    }
  }

  // Returns CSDP's code; z and the value of the other side are set if it is 0 or 3.
  int solve(VectorXd cost, VectorXd& z, double& bound) {
    const int unknowns = constraints_.size() - 1;
    const blockmatrix constant{static_cast<int>(records_.size()) - 1, records_.data()};
    blockmatrix gram, slack;
    double *y = nullptr, other = 0;
    initsoln(size_, unknowns, constant, cost.data(), constraints_.data(), &gram, &y, &slack);
    const int code = easy_sdp(size_, unknowns, constant, cost.data(), constraints_.data(), cost[0],
                              &gram, &y, &slack, &bound, &other);
    z = Eigen::Map<VectorXd>(y, unknowns + 1);
    z[0] = 1;
    free_mat(gram);
    free_mat(slack);
    std::free(y);
    return code;
  }

 private:
  void prepend(const Block& block, int number, int unknown) {
    std::vector<int> rows(1), columns(1);
    std::vector<double> values(1);
    block.for_upper_entries(unknown, [&](int i, int j, double value) {
      rows.push_back(i), columns.push_back(j), values.push_back(value);
    });
    if (values.size() == 1) return;
    sparseblock& piece = pieces_.emplace_back(sparseblock{});
    piece.next = constraints_[unknown].blocks;
    piece.numentries = values.size() - 1;
    piece.entries = values_.emplace_back(std::move(values)).data();
    piece.iindices = indices_.emplace_back(std::move(rows)).data();
    piece.jindices = indices_.emplace_back(std::move(columns)).data();
    piece.blocknum = number, piece.blocksize = block.size, piece.constraintnum = unknown;
    constraints_[unknown].blocks = &piece;
  }

  int size_ = 0;
  std::vector<blockrec> records_;
  std::vector<constraintmatrix> constraints_;
  std::deque<sparseblock> pieces_;
  std::deque<std::vector<double>> values_;
  std::deque<std::vector<int>> indices_;
};

}  // namespace

LmiSolution solve(const Lmi& lmi) {
  const std::optional<Sparse> basis = solutions_of(lmi.equations);
  if (!basis) return {LmiSolution::INFEASIBLE, {}, 0};
  const VectorXd cost = basis->transpose() * lmi.cost;
  if (cost.size() == 1) return {LmiSolution::SOLVED, *basis * VectorXd::Ones(1), cost[0]};

  std::vector<Block> blocks;
  for (const Sparse& matrix : lmi.blocks)
    if (Block block(matrix * *basis); block.size) blocks.push_back(std::move(block));
  VectorXd z;
  double bound = 0;
  switch (CsdpProblem(blocks, cost.size() - 1).solve(cost, z, bound)) {
    case 0:
    case 3: return {LmiSolution::SOLVED, *basis * z, bound};
    case 1: return {LmiSolution::UNBOUNDED, {}, 0};
    case 2: return {LmiSolution::INFEASIBLE, {}, 0};
    default: return {LmiSolution::FAILED, *basis * z, 0};
  }
}

}  // namespace sostools
