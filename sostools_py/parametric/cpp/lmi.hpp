// Linear matrix inequalities with linear equations, solved by CSDP.
#pragma once

#include <Eigen/Dense>
#include <Eigen/Sparse>
#include <vector>

namespace sostools {

// Minimize cost . y subject to y[0] = 1, equations * y = 0, and each block PSD. A block's entries,
// by rows, are its matrix times y.
struct Lmi {
  Eigen::VectorXd cost;
  Eigen::MatrixXd equations;
  std::vector<Eigen::SparseMatrix<double>> blocks;
};

struct LmiSolution {
  enum Status { SOLVED, UNBOUNDED, INFEASIBLE, FAILED } status = FAILED;
  Eigen::VectorXd y;
  double bound = 0;
};

LmiSolution solve(const Lmi& lmi);

}  // namespace sostools
