// The widest vector of floats that this processor has, through the compiler's vector types.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__AVX__)
#include <immintrin.h>
#endif

#define EMGJAX_INLINE inline __attribute__((always_inline))
#define EMGJAX_UNROLL _Pragma("GCC unroll 16")

namespace emgjax {

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;  // NEON and SSE.
#endif

typedef float Vector __attribute__((vector_size(4 * kLanes)));
typedef uint32_t Words __attribute__((vector_size(4 * kLanes)));
typedef float Unaligned __attribute__((vector_size(4 * kLanes), aligned(4)));

constexpr Index divide_up(Index count, Index size) { return (count + size - 1) / size; }

// Rounds up to whole vectors. Rows in scratch memory have this length, so loads need no mask.
constexpr Index padded(Index count) { return divide_up(count, kLanes) * kLanes; }

EMGJAX_INLINE Vector load(const float* from) { return *reinterpret_cast<const Unaligned*>(from); }

EMGJAX_INLINE void store(float* to, Vector values) { *reinterpret_cast<Unaligned*>(to) = values; }

// Loads at most `count` values, and fills the other lanes with zeros.
EMGJAX_INLINE Vector load(const float* from, Index count) {
  if (__builtin_expect(count >= kLanes, 1)) return load(from);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((1 << std::max<Index>(count, 0)) - 1, from);
#elif defined(__AVX__)
  const Vector lane = {0, 1, 2, 3, 4, 5, 6, 7};
  return _mm256_maskload_ps(from, (__m256i)(lane < static_cast<float>(count)));
#else
  Vector values{};
  if (count > 0) std::memcpy(&values, from, sizeof(float) * count);
  return values;
#endif
}

// Stores at most `count` values.
EMGJAX_INLINE void store(float* to, Vector values, Index count) {
  if (__builtin_expect(count >= kLanes, 1)) return store(to, values);
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(to, (1 << std::max<Index>(count, 0)) - 1, values);
#else
  const Vector copy = values;  // Taking the address of `values` would keep it out of a register.
  if (count > 0) std::memcpy(to, &copy, sizeof(float) * count);
#endif
}

EMGJAX_INLINE Vector broadcast(float value) { return value - Vector{}; }

// Returns `values` where `mask`, the result of a comparison, is true, and 0 elsewhere.
template <class Mask>
EMGJAX_INLINE Vector where(Mask mask, Vector values) {
  return (Vector)((Words)values & (Words)mask);
}

// NaN propagates, so that divergence shows in the loss.
EMGJAX_INLINE Vector relu(Vector values) { return where(~(values <= 0), values); }

// Part of a matrix whose rows are contiguous.
struct Matrix {
  const float* data;
  Index rows, columns, stride;

  // Returns a submatrix, clipped to the edges of this matrix.
  Matrix block(Index row, Index column, Index max_rows, Index max_columns) const {
    if (row >= rows || column >= columns) return {data, 0, 0, stride};
    return {data + row * stride + column, std::min(max_rows, rows - row),
            std::min(max_columns, columns - column), stride};
  }

  // Loads a vector, with zeros beyond the edges of the matrix.
  EMGJAX_INLINE Vector vector_at(Index row, Index column) const {
    if (row >= rows || column >= columns) return Vector{};
    return load(data + row * stride + column, columns - column);
  }
};

// Interleaves the lanes of `a` and `b`, starting from lane `First` of each.
template <int First, int... Lane>
EMGJAX_INLINE Vector interleave(Vector a, Vector b, std::integer_sequence<int, Lane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, (First + Lane / 2 + Lane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, Words{(First + Lane / 2 + Lane % 2 * kLanes)...});
#endif
}

// Transposes a square of vectors with log2(kLanes) perfect shuffles.
EMGJAX_INLINE void transpose(Vector (&rows)[kLanes]) {
  constexpr auto lanes = std::make_integer_sequence<int, kLanes>();
  EMGJAX_UNROLL
  for (int bit = 0; bit < __builtin_ctz(kLanes); bit++) {
    Vector shuffled[kLanes];
    EMGJAX_UNROLL
    for (int i = 0; i < kLanes / 2; i++) {
      shuffled[2 * i] = interleave<0>(rows[i], rows[i + kLanes / 2], lanes);
      shuffled[2 * i + 1] = interleave<kLanes / 2>(rows[i], rows[i + kLanes / 2], lanes);
    }
    EMGJAX_UNROLL
    for (int i = 0; i < kLanes; i++) rows[i] = shuffled[i];
  }
}

}  // namespace emgjax
