"""Lets `python -m v2g_abm` run the command line."""

from v2g_abm.cli import main

raise SystemExit(main())
