// Put before the CUDA source, this counts its arithmetic and the memory that it moves. cupy.py says how.

constexpr unsigned SECTOR_BYTES = 32, SECTORS = 1 << 22;  // a card moves memory in sectors

extern "C" {
long long counted_bytes, counted_operations;
}
static unsigned last_visitors[SECTORS];

// A sector counts once for each group that touches it. The group's own cache serves it after that.
template <typename Word>
struct Counted {
    Word* words;

    Counted(Word* start) : words(start) {}

    Word& operator[](int at) const {
        unsigned& visitor = last_visitors[reinterpret_cast<size_t>(words + at) / SECTOR_BYTES % SECTORS];
        if (visitor != groups_started) counted_bytes += SECTOR_BYTES;
        visitor = groups_started;
        return words[at];
    }
};

// This stands in for `float`. A fused multiply-add is one operation, as it is on a card.
struct Real {
    float value;

    Real() = default;
    Real(float start) : value(start) {}
    explicit operator int() const { return int(value); }
};

static Real operated(float result) { return counted_operations++, result; }

#define ARITHMETIC(sign)                                                             \
    static Real operator sign(Real a, Real b) { return operated(a.value sign b.value); } \
    static Real& operator sign##=(Real& a, Real b) { return a = a sign b; }
#define COMPARISON(sign) \
    static bool operator sign(Real a, Real b) { return a.value sign b.value; }
#define OF_ONE(name) \
    static Real name(Real a) { return operated(name(a.value)); }
#define OF_TWO(name) \
    static Real name(Real a, Real b) { return operated(name(a.value, b.value)); }

ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
COMPARISON(<) COMPARISON(>) COMPARISON(==) COMPARISON(!=)
OF_ONE(abs) OF_ONE(ceil) OF_ONE(floor) OF_ONE(sqrt)
OF_TWO(min) OF_TWO(max) OF_TWO(__fdividef)
static Real operator-(Real a) { return -a.value; }
static Real fma(Real a, Real b, Real c) { return operated(fma(a.value, b.value, c.value)); }
static int __float_as_int(Real a) { return __float_as_int(a.value); }

#define __int_as_float(word) Real(__int_as_float(word))
#define float Real
