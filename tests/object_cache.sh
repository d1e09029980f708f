#!/bin/sh
# Stands before each call of the compiler in a Verilator build, as ccache would.
# Verilator's own library is the same for every design and takes most of a build, so it is compiled once.
for source; do
  [ "$previous" = -o ] && object=$source
  previous=$source
done
case $source in
  */include/verilated*.cpp) ;;
  *) exec "$@" ;;
esac
kept=$SMALLREG_TEST_OBJECTS/$(echo "$@" | cksum | tr ' ' _).o
[ -f "$kept" ] && exec cp "$kept" "$object"
"$@" && cp "$object" "$kept.$$" && mv "$kept.$$" "$kept"
