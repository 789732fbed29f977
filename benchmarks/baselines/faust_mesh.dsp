// A lossy five-point membrane of 20 by 20 in fds.lib, struck ten times a second.
import("stdfaust.lib");

side = 20;
pull = 0.4;
carry = 0.9999;
now = 0, pull, 0, pull, 1 + carry - 4 * pull, pull, 0, pull, 0;
before = 0, 0, 0, 0, 0 - carry, 0, 0, 0, 0;

process = ba.pulse(4800) <: fd.stairsInterp2D(side, side, 6, 7)
    : fd.model2D(side, side, 1, 1, par(junction, side * side, (now, before)))
    : ba.selector(4 * side + 13, side * side);
