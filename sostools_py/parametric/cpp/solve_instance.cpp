// Reads one instance per line: its parameters, then its residual rows. Prints one JSON object each.
#include <cmath>
#include <iostream>
#include <sstream>
#include <stdexcept>

#include "family.hpp"

namespace {

sostools::Result solve_line(const sostools::Family& family, const std::string& line) {
  std::istringstream words(line);
  std::vector<double> parameters;
  std::vector<std::vector<double>> rows;
  for (std::string word; words >> word;) {
    char* end = nullptr;
    const double number = std::strtod(word.c_str(), &end), value = *end ? NAN : number;
    if (parameters.size() < family.data().parameters.size()) {
      parameters.push_back(value);
      continue;
    }
    if (rows.empty() || rows.back().size() == family.data().residual_parameters.size()) rows.emplace_back();
    rows.back().push_back(value);
  }
  return family.solve(parameters, rows);
}

void print(const sostools::Result& result) {
  std::cout << "{\"outcome\": \"" << sostools::name_of(result.outcome) << "\", \"lower_bound\": ";
  std::isfinite(result.lower_bound) ? std::cout << result.lower_bound : std::cout << "null";
  std::cout << ", \"points\": [";
  for (const auto& point : result.points) {
    std::cout << (&point == result.points.data() ? "[" : ", [");
    for (const double& value : point) std::cout << (&value == point.data() ? "" : ", ") << value;
    std::cout << "]";
  }
  std::cout << "]}" << std::endl;
}

}  // namespace

int main() {
  const sostools::Family family;
  std::cout.precision(17);
  int status = 0;
  for (std::string line; std::getline(std::cin, line);) {
    try {
      print(solve_line(family, line));
    } catch (const std::invalid_argument& error) {
      std::cout << "{\"error\": \"" << error.what() << "\"}" << std::endl;
      status = 2;
    }
  }
  return status;
}
