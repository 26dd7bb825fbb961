import sys

from flawmap_service.cli.main import main

sys.exit(main())
