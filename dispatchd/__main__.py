from dispatchd.cli import main

main(prog_name="dispatchd")
