// Put before the CUDA source, this counts its multiply-adds and the memory that it moves. cupy.py says how.

constexpr unsigned SECTOR_BYTES = 32, SECTORS = 1 << 22;  // a card moves memory in sectors

extern "C" {
long long counted_bytes, counted_multiply_adds;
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

#define fma(first, second, third) (counted_multiply_adds++, std::fma(first, second, third))
