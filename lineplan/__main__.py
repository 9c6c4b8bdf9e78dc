import sys

from lineplan.cli import main

sys.exit(main())
