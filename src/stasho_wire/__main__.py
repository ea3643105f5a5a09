from stasho_wire.cli import main

raise SystemExit(main())
