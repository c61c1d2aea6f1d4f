"""`python -m sostools_py` is the `sostools` command."""

from sostools_py.cli import main

raise SystemExit(main())
