// Lasserre's relaxation of one order: its monomials, its LMI, and the points behind its moments.
#pragma once

#include <map>
#include <vector>

#include "instance.hpp"
#include "lmi.hpp"

namespace sostools {

struct Candidates {
  std::vector<VectorXd> points;
  int flat_rank = 0;  // the number of atoms if the moments are flat, else 0
};

class Relaxation {
 public:
  Relaxation(int variables, int order);

  Lmi lmi(const Instance& instance) const;

  // `step` is the number of orders over which the rank must stay the same.
  Candidates extract(const VectorXd& moments, int step, double tolerance) const;

 private:
  int index(const Monomial& a, const Monomial& b, const Monomial& c = {}) const;
  Eigen::SparseMatrix<double> localizing(const Constraint& constraint) const;
  MatrixXd moment_matrix(const VectorXd& moments, int order, const Monomial& factor = {}) const;

  int variables_, order_;
  std::vector<Monomial> monomials_;  // by degree, up to twice the order
  std::vector<int> up_to_;           // how many there are of at most each degree
  std::map<Monomial, int> indices_;
};

}  // namespace sostools
