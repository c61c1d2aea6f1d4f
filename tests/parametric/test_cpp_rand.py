"""The exported C++ leaves the caller's random numbers alone."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import sostools_py as sos

SOURCES = Path(sos.__file__).parent / "parametric" / "cpp"
HEADERS = (Path("/usr/include/csdp/declarations.h"), Path("/usr/include/eigen3"))
# The least t with [[t, 1], [1, t]] PSD is 1.
CALLER = """
#include <cstdio>
#include "lmi.cpp"
int main() {
  std::srand(7);
  const int expected = std::rand();
  std::srand(7);
  const Eigen::MatrixXd block{{0, 1}, {1, 0}, {1, 0}, {0, 1}};
  const auto found = sostools::solve({Eigen::Vector2d(0, 1), Eigen::MatrixXd(0, 2),
                                      {block.sparseView()}});
  std::printf("%d %.5f", std::rand() == expected, found.bound);
}
"""


def test_no_source_draws_from_rand():
    for path in SOURCES.glob("*pp"):
        code = re.sub("//.*", "", path.read_text())
        assert not re.search(r"\bs?rand\b|Random\b|random_shuffle", code), path.name


@pytest.mark.skipif(
    not os.environ.get("REQUIRE_CPP")
    and not (shutil.which("g++") and all(map(Path.exists, HEADERS))),
    reason="the C++ export needs g++, libeigen3-dev and libsdp-dev",
)
def test_rand_goes_on_as_if_nothing_was_solved(tmp_path):
    (tmp_path / "caller.cpp").write_text(CALLER)
    command = ["g++", "-std=c++17", f"-I{SOURCES}", f"-I{HEADERS[1]}", "caller.cpp", "-lsdp"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert subprocess.check_output(tmp_path / "a.out", text=True) == "1 1.00000"
