// An instance goes through: coefficients, scaling, the relaxation, extraction, polishing, checks.
#include "family.hpp"

#include <algorithm>
#include <stdexcept>

#include "relaxation.hpp"

namespace sostools {
namespace {

using Rows = std::vector<std::vector<double>>;

constexpr double kActive = 1e-4;    // an inequality this close to zero is held there in polishing
constexpr double kSamePoint = 1e-4;

void validate(const std::vector<double>& values, const std::vector<std::string>& names,
              const std::string& where) {
  if (values.size() > names.size()) throw std::invalid_argument("too many values" + where);
  for (std::size_t k = 0; k < names.size(); ++k)
    if (k >= values.size() || !std::isfinite(values[k]))
      throw std::invalid_argument("the parameter " + names[k] + where + " is missing or not finite");
}

Instance instantiate(const FamilyData& data, const std::vector<double>& parameters, const Rows& rows) {
  std::vector<double> sums(data.residual_monomials.size()), slots(data.slot_monomials.size());
  for (const auto& row : rows)
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += product(data.residual_monomials[k], row);
  for (std::size_t k = 0; k < data.term_value.size(); ++k) {
    const int summed = data.term_residual_monomial[k];
    const double factor = product(data.parameter_monomials[data.term_parameter_monomial[k]], parameters);
    slots[data.term_slot[k]] += data.term_value[k] * factor * (summed < 0 ? 1.0 : sums[summed]);
  }
  Instance instance;
  for (int size : data.constraint_sizes)
    instance.constraints.push_back({size, std::vector<Polynomial>(std::max(1, size * size))});
  std::vector<Polynomial*> polynomials{&instance.objective};
  for (Constraint& constraint : instance.constraints)
    for (Polynomial& entry : constraint.entries) polynomials.push_back(&entry);
  for (std::size_t k = 0; k < slots.size(); ++k) {
    if (!std::isfinite(slots[k])) throw std::invalid_argument("a coefficient overflows");
    if (slots[k] != 0) polynomials[data.slot_polynomial[k]]->terms.push_back({data.slot_monomials[k], slots[k]});
  }
  return instance;
}

// Scales that balance the terms of each polynomial: least squares on their logarithms. Terms far
// below the largest of their degree, and the objective's constant, say nothing about scale.
VectorXd balancing_scales(const Instance& instance, int variables) {
  MatrixXd normal = 1e-6 * MatrixXd::Identity(variables, variables);
  VectorXd rhs = VectorXd::Zero(variables);
  auto add = [&](const Polynomial& p, bool is_objective) {
    std::vector<double> largest(p.degree() + 1);
    for (const auto& [m, value] : p.terms) largest[m.size()] = std::max(largest[m.size()], std::abs(value));
    MatrixXd rows = MatrixXd::Zero(p.terms.size(), variables + 1);
    int used = 0;
    for (const auto& [monomial, value] : p.terms) {
      if (std::abs(value) < 1e-10 * largest[monomial.size()] || (is_objective && monomial.empty())) continue;
      for (int v : monomial) rows(used, v) += 1;
      rows(used++, variables) = std::log(std::abs(value));
    }
    if (!used) return;
    const MatrixXd centred = rows.topRows(used).rowwise() - rows.topRows(used).colwise().mean();
    const MatrixXd products = centred.transpose() * centred * ((is_objective ? 1e-3 : 1.0) / used);
    normal += products.topLeftCorner(variables, variables);
    rhs -= products.col(variables).head(variables);
  };
  add(instance.objective, true);
  for (const Constraint& constraint : instance.constraints)
    for (const Polynomial& entry : constraint.entries) add(entry, false);
  return normal.ldlt().solve(rhs).array().exp();
}

// Substitutes x = scales * z, divides by the largest coefficient, and returns that.
double rescale(std::vector<Polynomial>& entries, const VectorXd& scales) {
  double largest = 0;
  for (Polynomial& entry : entries)
    for (Term& term : entry.terms) largest = std::max(largest, std::abs(term.value *= product(term.monomial, scales)));
  for (Polynomial& entry : entries)
    for (Term& term : entry.terms) term.value /= largest;
  return largest > 0 ? largest : 1.0;
}

Eigen::SelfAdjointEigenSolver<MatrixXd> spectrum(const Constraint& constraint, const VectorXd& x) {
  const int size = std::max(1, constraint.size);
  MatrixXd matrix(size, size);
  for (int k = 0; k < size * size; ++k) matrix(k / size, k % size) = constraint.entries[k](x);
  return Eigen::SelfAdjointEigenSolver<MatrixXd>(matrix);
}

bool is_feasible(const Instance& instance, const VectorXd& x, double tolerance) {
  for (const Constraint& constraint : instance.constraints) {
    double size = 1e-3;  // the constraint's largest coefficient is 1
    for (const Polynomial& entry : constraint.entries)
      for (const auto& [monomial, value] : entry.terms) size = std::max(size, std::abs(value * product(monomial, x)));
    const double least = spectrum(constraint, x).eigenvalues()[0];
    if (!((constraint.size ? -least : std::abs(least)) <= tolerance * size)) return false;
  }
  return x.allFinite();
}

// Newton's method on the KKT conditions. An active matrix counts as v'Gv = 0 for its lowest v.
VectorXd polished(const Instance& instance, VectorXd x) {
  std::vector<const Constraint*> active;
  for (const Constraint& constraint : instance.constraints)
    if (!constraint.size || spectrum(constraint, x).eigenvalues()[0] < kActive) active.push_back(&constraint);
  const int n = x.size(), m = active.size();
  for (int step = 0; step < 12; ++step) {
    MatrixXd system = MatrixXd::Zero(n + m, n + m);
    VectorXd rhs(n + m);
    std::vector<MatrixXd> curvatures(m, MatrixXd::Zero(n, n));
    for (int k = 0; k < m; ++k) {
      const auto lowest = spectrum(*active[k], x);
      const VectorXd weights = (lowest.eigenvectors().col(0) * lowest.eigenvectors().col(0).transpose()).reshaped();
      for (int e = 0; e < weights.size(); ++e) {
        system.col(n + k).head(n) += weights[e] * active[k]->entries[e].gradient(x);
        curvatures[k] += weights[e] * active[k]->entries[e].hessian(x);
      }
      rhs[n + k] = -lowest.eigenvalues()[0];
    }
    rhs.head(n) = -instance.objective.gradient(x);
    system.topLeftCorner(n, n) = instance.objective.hessian(x);
    if (m) {
      const MatrixXd gradients = system.topRightCorner(n, m);
      const VectorXd multipliers = gradients.completeOrthogonalDecomposition().solve(VectorXd(rhs.head(n)));
      for (int k = 0; k < m; ++k) system.topLeftCorner(n, n) += multipliers[k] * curvatures[k];
      system.bottomLeftCorner(m, n) = gradients.transpose();
    }
    const VectorXd change = system.completeOrthogonalDecomposition().solve(rhs).head(n);
    x += change;
    if (!(change.norm() > 1e-14)) break;
  }
  return x;
}

}  // namespace

std::vector<Monomial> unpack(int count, const std::vector<int>& padded_factors) {
  std::vector<Monomial> monomials(count);
  for (std::size_t k = 0; k < padded_factors.size(); ++k)
    if (padded_factors[k] >= 0) monomials[k / (padded_factors.size() / count)].push_back(padded_factors[k]);
  for (Monomial& monomial : monomials) std::sort(monomial.begin(), monomial.end());
  return monomials;
}

const char* name_of(Outcome outcome) {
  const char* names[] = {"SUCCESS_GLOPT", "SUCCESS", "UNBOUNDED_SOLUTION", "INCOMPLETE_BASIS", "INFEASIBLE_SDP"};
  return names[static_cast<int>(outcome)];
}

Family::Family(FamilyData data)
    : data_(std::move(data)), relaxation_(std::make_shared<Relaxation>(data_.variables.size(), data_.order)) {}

Result Family::solve(const std::vector<double>& parameters, const Rows& residuals, const Settings& settings) const {
  validate(parameters, data_.parameters, "");
  for (std::size_t k = 0; k < residuals.size(); ++k)
    validate(residuals[k], data_.residual_parameters, " in row " + std::to_string(k));
  Instance instance = instantiate(data_, parameters, residuals);
  const VectorXd scales = balancing_scales(instance, data_.variables.size());
  std::vector<Polynomial> objective{instance.objective};
  const double unit = rescale(objective, scales);
  instance.objective = objective[0];
  int step = 1;
  for (Constraint& constraint : instance.constraints) {
    rescale(constraint.entries, scales);
    step = std::max(step, (constraint.degree() + 1) / 2);
  }

  Result result;
  const LmiSolution solution = sostools::solve(relaxation_->lmi(instance));
  if (solution.status == LmiSolution::INFEASIBLE) result.outcome = Outcome::INFEASIBLE_SDP;
  const bool is_huge = !(solution.y.norm() <= settings.largest_moment);
  if (solution.status == LmiSolution::UNBOUNDED || is_huge) result.outcome = Outcome::UNBOUNDED_SOLUTION;
  if (solution.status != LmiSolution::SOLVED) return result;

  // CSDP resolves 1e-8 of the largest coefficient, so no smaller gap can be asked for.
  const double gap = std::max(settings.gap * std::max(1 / unit, std::abs(solution.bound)), 1e-8);
  const Candidates candidates = relaxation_->extract(solution.y, step, settings.rank);
  std::vector<VectorXd> accepted;
  double bound = solution.bound;
  for (const VectorXd& candidate : candidates.points)
    for (const VectorXd& x : {polished(instance, candidate), candidate}) {
      if (!is_feasible(instance, x, settings.feasibility)) continue;
      if (instance.objective(x) < solution.bound - gap) return result;  // the bound is false
      if (instance.objective(x) > solution.bound + gap) continue;
      bound = std::min(bound, instance.objective(x));
      auto is_same = [&](const VectorXd& other) { return (other - x).norm() < kSamePoint; };
      if (std::none_of(accepted.begin(), accepted.end(), is_same)) accepted.push_back(x);
      break;
    }
  if (!is_huge || !accepted.empty()) result.lower_bound = bound * unit;
  for (const VectorXd& x : accepted) {
    const VectorXd point = x.cwiseProduct(scales);
    result.points.emplace_back(point.data(), point.data() + point.size());
  }
  if (!accepted.empty())
    result.outcome = candidates.flat_rank == static_cast<int>(accepted.size()) ? Outcome::SUCCESS_GLOPT : Outcome::SUCCESS;
  return result;
}

}  // namespace sostools
