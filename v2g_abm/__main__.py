from v2g_abm.cli import main

raise SystemExit(main())
