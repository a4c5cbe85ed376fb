"""``python -m obspy_mlglm`` is the command ``mlglm``."""

from obspy_mlglm.cli import main

if __name__ == "__main__":
    main(prog_name="mlglm")
