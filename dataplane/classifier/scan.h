// Tests a key against a leaf's entries, once for each vector width.
//
// In a lane, low <= key <= low + span is (key - low) <= span in unsigned arithmetic.
//
// Each kernel has test(), for one entry, and test4(), which sets bit i if IPv4 entry i of four
// matches. The latter may read past the last entry of a leaf of two or more, which stays inside the
// leaf; the caller ignores those bits.
#pragma once

#include <immintrin.h>

#include <cstdint>

#include "dataplane/classifier/key.h"

namespace rwgate::dataplane::scan {

using Key4 = Key<Family::kIpv4>;
using Key6 = Key<Family::kIpv6>;

template <typename Vector>
const Vector* as(const void* lanes) {
  return static_cast<const Vector*>(lanes);
}

// Zero in the lanes of 16-octet piece `index` that match.
inline __m128i excess(const void* key, const void* low, const void* span, int index = 0) {
  const __m128i offset = _mm_sub_epi16(as<__m128i>(key)[index], as<__m128i>(low)[index]);
  return _mm_subs_epu16(offset, as<__m128i>(span)[index]);
}

inline bool all_zero(__m128i lanes) {
  return _mm_testz_si128(lanes, lanes) != 0;
}

struct Sse4 {
  static bool test(const Key4& key, const Key4* low, const Key4* span) {
    return all_zero(excess(&key, low, span));
  }

  static bool test(const Key6& key, const Key6* low, const Key6* span) {
    return all_zero(excess(&key, low, span, 0) | excess(&key, low, span, 1) |
                    excess(&key, low, span, 2));
  }

  static unsigned test4(const Key4& key, const Key4* low, const Key4* span) {
    unsigned hits = 0;
    for (unsigned index = 0; index < 4; ++index) {
      hits |= static_cast<unsigned>(test(key, low + index, span + index)) << index;
    }
    return hits;
  }
};

struct Avx2 {
  [[gnu::target("avx2")]] static __m256i wide_excess(__m256i key, const void* low,
                                                     const void* span) {
    const __m256i offset = _mm256_sub_epi16(key, _mm256_loadu_si256(as<__m256i>(low)));
    return _mm256_subs_epu16(offset, _mm256_loadu_si256(as<__m256i>(span)));
  }

  static bool test(const Key4& key, const Key4* low, const Key4* span) {
    return Sse4::test(key, low, span);
  }

  [[gnu::target("avx2")]] static bool test(const Key6& key, const Key6* low, const Key6* span) {
    const __m256i all = wide_excess(_mm256_loadu_si256(as<__m256i>(&key)), low, span) |
                        _mm256_zextsi128_si256(excess(&key, low, span, 2));
    return _mm256_testz_si256(all, all) != 0;
  }

  [[gnu::target("avx2")]] static unsigned test4(const Key4& key, const Key4* low,
                                                const Key4* span) {
    const __m256i keys = _mm256_broadcastsi128_si256(*as<__m128i>(&key));
    // Packing with saturation keeps zero apart from the rest, and leaves 64 bits to each entry in
    // the order 0, 2, 1, 3. A large excess looks negative, so the packing must be signed.
    const __m256i packed =
        _mm256_packs_epi16(wide_excess(keys, low, span), wide_excess(keys, low + 2, span + 2));
    const __m256i hits = _mm256_cmpeq_epi64(packed, _mm256_setzero_si256());
    return _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_permute4x64_epi64(hits, 0b11'01'10'00)));
  }
};

struct Avx512 {
  static bool test(const Key4& key, const Key4* low, const Key4* span) {
    return Sse4::test(key, low, span);
  }

  [[gnu::target("avx2")]] static bool test(const Key6& key, const Key6* low, const Key6* span) {
    return Avx2::test(key, low, span);
  }

  [[gnu::target("avx512bw")]] static unsigned test4(const Key4& key, const Key4* low,
                                                    const Key4* span) {
    const __m512i keys = _mm512_maskz_broadcast_i32x4(0xffff, *as<__m128i>(&key));
    const __m512i offset = _mm512_sub_epi16(keys, _mm512_loadu_si512(low));
    const std::uint32_t misses = _mm512_cmpgt_epu16_mask(offset, _mm512_loadu_si512(span));
    // An octet of `misses` for each entry: find the zero ones.
    const __m128i hits = _mm_cmpeq_epi8(_mm_cvtsi32_si128(static_cast<int>(misses)), __m128i{});
    return _mm_movemask_epi8(hits) & 0xf;
  }
};

}  // namespace rwgate::dataplane::scan
