// Solves instances of a parametric polynomial problem by Lasserre's relaxation.
//
//   sostools::Family family;
//   sostools::Result result = family.solve({1, 2, 3, 4}, {{1, 2, 2, 3}, {2, 1, 1, 2}});
#pragma once

#include <limits>
#include <memory>
#include <string>
#include <vector>

namespace sostools {

using Monomial = std::vector<int>;  // its factors, as sorted indices: x0^2 x2 is {0, 0, 2}

// Term k adds value * parameter monomial * (the sum over the rows of a residual monomial, unless
// that index is -1) to a slot. A slot is one monomial of one polynomial. Polynomial 0 is the
// objective, and the constraints' entries follow.
struct FamilyData {
  int order = 1;
  std::vector<std::string> variables, parameters, residual_parameters;
  std::vector<int> constraint_sizes;  // 0: == 0; 1: >= 0; n: an n x n matrix is PSD
  std::vector<int> slot_polynomial, term_slot, term_parameter_monomial, term_residual_monomial;
  std::vector<double> term_value;
  std::vector<Monomial> slot_monomials, parameter_monomials, residual_monomials;
};

FamilyData family_data();  // in the generated file
std::vector<Monomial> unpack(int count, const std::vector<int>& padded_factors);

enum class Outcome {
  SUCCESS_GLOPT,       // the points are feasible and attain the bound, and the moments are flat
  SUCCESS,             // the same, but the moments are not flat: there may be other minimizers
  UNBOUNDED_SOLUTION,  // the relaxation is unbounded or its moments are huge: bound the variables
  INCOMPLETE_BASIS,    // no point passed the check: raise the order
  INFEASIBLE_SDP,      // CSDP found the relaxation infeasible
};

const char* name_of(Outcome outcome);

struct Result {
  Outcome outcome = Outcome::INCOMPLETE_BASIS;
  double lower_bound = -std::numeric_limits<double>::infinity();  // to CSDP's accuracy
  std::vector<std::vector<double>> points;                        // in the order of `variables`
};

struct Settings {
  double feasibility = 1e-7;  // a constraint's violation, beside the size of its terms
  double gap = 1e-6;          // between a point and the bound, beside max(1, |bound|)
  double rank = 1e-5;         // eigenvalues below this share of the largest count as zero
  double largest_moment = 1e8;
};

class Relaxation;

class Family {
 public:
  explicit Family(FamilyData data = family_data());
  const FamilyData& data() const { return data_; }

  // Throws std::invalid_argument, naming the parameter and the row, for a wrong length or NaN.
  Result solve(const std::vector<double>& parameters,
               const std::vector<std::vector<double>>& residuals = {},
               const Settings& settings = {}) const;

 private:
  FamilyData data_;
  std::shared_ptr<const Relaxation> relaxation_;
};

}  // namespace sostools
