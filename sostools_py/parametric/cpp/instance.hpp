// One instance of a family: polynomials with numbers as coefficients.
#pragma once

#include <Eigen/Dense>
#include <cmath>
#include <vector>

#include "family.hpp"

namespace sostools {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Term {
  Monomial monomial;
  double value;
};

// The product of a monomial's factors, without those at the places `skip` and `skip_too`.
template <class Point>
double product(const Monomial& monomial, const Point& x, int skip = -1, int skip_too = -1) {
  double result = 1;
  for (int k = 0; k < static_cast<int>(monomial.size()); ++k)
    if (k != skip && k != skip_too) result *= x[monomial[k]];
  return result;
}

struct Polynomial {
  std::vector<Term> terms;

  double operator()(const VectorXd& x) const {
    double total = 0;
    for (const Term& term : terms) total += term.value * product(term.monomial, x);
    return total;
  }

  int degree() const {
    std::size_t most = 0;
    for (const Term& term : terms) most = std::max(most, term.monomial.size());
    return static_cast<int>(most);
  }

  VectorXd gradient(const VectorXd& x) const {
    VectorXd result = VectorXd::Zero(x.size());
    for (const auto& [monomial, value] : terms)
      for (int k = 0; k < static_cast<int>(monomial.size()); ++k)
        result[monomial[k]] += value * product(monomial, x, k);
    return result;
  }

  MatrixXd hessian(const VectorXd& x) const {
    MatrixXd result = MatrixXd::Zero(x.size(), x.size());
    for (const auto& [monomial, value] : terms)
      for (int k = 0; k < static_cast<int>(monomial.size()); ++k)
        for (int l = 0; l < static_cast<int>(monomial.size()); ++l)
          if (k != l) result(monomial[k], monomial[l]) += value * product(monomial, x, k, l);
    return result;
  }
};

struct Constraint {
  int size;                         // as in FamilyData::constraint_sizes
  std::vector<Polynomial> entries;  // by rows

  int degree() const {
    int most = 0;
    for (const Polynomial& entry : entries) most = std::max(most, entry.degree());
    return most;
  }
};

struct Instance {
  Polynomial objective;
  std::vector<Constraint> constraints;
};

}  // namespace sostools
