// Copies of a matrix in the form that `multiply` takes: padded, transposed, or in half precision.
#pragma once

#include "multiply.h"

namespace emgjax {

// How many values of a sum share a float's place.
template <bool Half>
constexpr Index kPacked = Half ? 2 : 1;

// The values that follow `column` along a row.
template <bool Half>
EMGJAX_INLINE Vector along_row(const Matrix& matrix, Index row, Index column) {
  const Vector first = matrix.vector_at(row, column);
#if defined(__AVX512BF16__)
  if constexpr (Half)
    return (Vector)_mm512_cvtne2ps_pbh(matrix.vector_at(row, column + kLanes), first);
#endif
  return first;
}

// The values at `column` of a row, in half precision paired with those below them.
template <bool Half>
EMGJAX_INLINE Vector down_columns(const Matrix& matrix, Index row, Index column) {
  const Vector first = matrix.vector_at(row, column);
#if defined(__AVX512BF16__)
  if constexpr (Half) {
    const __m512i both = (__m512i)_mm512_cvtne2ps_pbh(matrix.vector_at(row + 1, column), first);
    const Words lane = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return (Vector)_mm512_permutexvar_epi16((__m512i)(lane | (lane + kLanes) << 16), both);
  }
#endif
  return first;
}

// For a matrix whose sum runs along its rows.
template <bool Half>
void pack_along_rows(const Matrix from, float* to, Index stride) {
  for (Index row = 0; row < from.rows; row++) {
    for (Index column = 0; column < from.columns; column += kPacked<Half> * kLanes) {
      store(to + row * stride + column / kPacked<Half>, along_row<Half>(from, row, column));
    }
  }
}

// For a matrix whose sum runs down its columns.
template <bool Half>
void pack_down_columns(const Matrix from, float* to, Index stride) {
  for (Index row = 0; row < from.rows; row += kPacked<Half>) {
    for (Index column = 0; column < from.columns; column += kLanes) {
      store(to + row / kPacked<Half> * stride + column, down_columns<Half>(from, row, column));
    }
  }
}

// For a matrix whose sum runs along its rows, and must run down the copy's columns.
template <bool Half>
void pack_transposed(const Matrix from, float* to, Index stride) {
  const Index depth = divide_up(from.columns, kPacked<Half>);
  for (Index row = 0; row < from.rows; row += kLanes) {
    for (Index k = 0; k < depth; k += kLanes) {
      Vector square[kLanes];
      EMGJAX_UNROLL
      for (int i = 0; i < kLanes; i++)
        square[i] = along_row<Half>(from, row + i, k * kPacked<Half>);
      transpose(square);
      EMGJAX_UNROLL
      for (int i = 0; i < kLanes; i++) {
        if (k + i < depth) store(to + (k + i) * stride + row, square[i]);
      }
    }
  }
}

// From padded rows to a matrix of `columns`, whose rows are `stride` apart.
inline void unpack(const Matrix from, float* to, Index stride) {
  for (Index row = 0; row < from.rows; row++) {
    for (Index column = 0; column < from.columns; column += kLanes) {
      const Vector values = load(from.data + row * from.stride + column);
      store(to + row * stride + column, values, from.columns - column);
    }
  }
}

}  // namespace emgjax
