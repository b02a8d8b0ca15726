// Products that skip the zeros which ReLU and dropout leave in a layer's input.
//
// Each nonzero value selects one row of a panel of the other matrix. That needs a load for each
// multiplication, so the panel is small enough to stay in the L1 cache.
#pragma once

#include "pack.h"
#include "threads.h"

namespace emgjax {

constexpr int kPanelVectors = 8;
constexpr Index kPanelColumns = kPanelVectors * kLanes, kPanelDepth = kLanes == 16 ? 48 : 64;

// Returns a bit for each lane that is not 0.
EMGJAX_INLINE uint64_t nonzero_lanes(Vector values) {
#if defined(__AVX512F__)
  return _mm512_cmp_ps_mask(values, Vector{}, _CMP_NEQ_UQ);
#elif defined(__AVX__)
  return _mm256_movemask_ps((Vector)(values != 0));
#else
  uint64_t bits = 0;
  for (int lane = 0; lane < kLanes; lane++) bits |= uint64_t{values[lane] != 0} << lane;
  return bits;
#endif
}

// Returns a bit for each of up to 64 values that is not 0.
EMGJAX_INLINE uint64_t nonzero_mask(const float* values, Index count) {
  uint64_t mask = 0;
  for (Index i = 0; i < count; i += kLanes) mask |= nonzero_lanes(load(values + i, count - i)) << i;
  return mask;
}

// Judges from a few rows whether skipping the zeros would be the faster way.
inline bool is_sparse(const Matrix& matrix) {
  Index nonzero = 0, seen = 0;
  for (Index row = 0; row < matrix.rows; row += 16, seen += matrix.columns) {
    for (Index column = 0; column < matrix.columns; column += kLanes)
      nonzero += __builtin_popcountll(nonzero_lanes(matrix.vector_at(row, column)));
  }
  return nonzero < 0.7 * seen;
}

// Multiplies rows of `kPanelDepth` values, whose nonzero ones are marked in `masks`, with a panel.
inline void multiply_panel(const float* left, const uint64_t* masks, Index rows, const float* panel,
                           float* result, Index stride, bool accumulate, PrefetchQueue& prefetch) {
  for (Index row = 0; row < rows; row++, left += kPanelDepth, result += stride) {
    prefetch.fetch(2);
    EMGJAX_UNROLL
    for (int j = 0; j < kPanelColumns; j += kLine) __builtin_prefetch(result + 2 * stride + j, 1);

    Vector sums[kPanelVectors];
    EMGJAX_UNROLL
    for (int j = 0; j < kPanelVectors; j++)
      sums[j] = accumulate ? load(result + j * kLanes) : Vector{};

    for (uint64_t mask = masks[row]; mask; mask &= mask - 1) {
      const Index k = __builtin_ctzll(mask);
      const Vector factor = broadcast(left[k]);
      const float* right = panel + k * kPanelColumns;
      EMGJAX_UNROLL
      for (int j = 0; j < kPanelVectors; j++) sums[j] += factor * load(right + j * kLanes);
    }

    EMGJAX_UNROLL
    for (int j = 0; j < kPanelVectors; j++) store(result + j * kLanes, sums[j]);
  }
}

// Sets `result` to left @ right, or adds that to it. `right` has whole panels of columns.
inline void multiply_sparse(const Matrix left, bool left_is_transposed, const Matrix right,
                            float* result, Index result_stride, bool accumulate) {
  const Index rows = left_is_transposed ? left.columns : left.rows, depth = right.rows;
  const Index slices = divide_up(depth, kPanelDepth);
  const Scratch values(slices * rows * kPanelDepth), panel(kPanelDepth * kPanelColumns);
  std::vector<uint64_t> masks(slices * rows);

  for (Index slice = 0; slice < slices; slice++) {
    const Index k = slice * kPanelDepth, count = std::min(kPanelDepth, depth - k);
    float* to = values + slice * rows * kPanelDepth;
    if (left_is_transposed) {
      pack_transposed<false>(left.block(k, 0, count, rows), to, kPanelDepth);
    } else {
      pack_along_rows<false>(left.block(0, k, rows, count), to, kPanelDepth);
    }
    for (Index row = 0; row < rows; row++)
      masks[slice * rows + row] = nonzero_mask(to + row * kPanelDepth, count);
  }

  for (Index column = 0; column < right.columns; column += kPanelColumns) {
    for (Index slice = 0; slice < slices; slice++) {
      const Index k = slice * kPanelDepth;
      pack_along_rows<false>(right.block(k, column, kPanelDepth, kPanelColumns), panel,
                             kPanelColumns);

      PrefetchQueue prefetch;
      const bool is_last = slice == slices - 1;
      prefetch.add(right.block(is_last ? 0 : k + kPanelDepth, column + is_last * kPanelColumns,
                               kPanelDepth, kPanelColumns));
      multiply_panel(values + slice * rows * kPanelDepth, &masks[slice * rows], rows, panel,
                     result + column, result_stride, accumulate || slice > 0, prefetch);
    }
  }
}

EMGJAX_INLINE float sum_lanes(Vector values) {
  typedef float Four __attribute__((vector_size(16)));
  Four parts[kLanes / 4];
  std::memcpy(parts, &values, sizeof values);
  EMGJAX_UNROLL
  for (int i = 1; i < kLanes / 4; i++) parts[0] += parts[i];
  return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
}

// Sets `result` to left @ right^T where `needed` is not 0, and to 0 elsewhere. Both operands have
// whole panels of columns.
inline void multiply_where_needed(const Matrix left, const Matrix right, const Matrix needed,
                                  float* result, Index result_stride) {
  const Index rows = left.rows, depth = left.columns;
  const Scratch panel(kPanelDepth * kPanelColumns), lane_sums(rows * kPanelDepth * kLanes);
  const Scratch values(rows * depth);
  for (Index k = 0; k < depth; k += kPanelColumns)
    pack_along_rows<false>(left.block(0, k, rows, kPanelColumns), values + k * rows, kPanelColumns);
  std::vector<uint64_t> masks(rows);

  for (Index column = 0; column < right.rows; column += kPanelDepth) {
    const Index count = std::min(kPanelDepth, right.rows - column);
    for (Index row = 0; row < rows; row++)
      masks[row] = nonzero_mask(needed.data + row * needed.stride + column, count);

    PrefetchQueue prefetch;
    const Matrix next = right.block(column + kPanelDepth, 0, kPanelDepth, depth);
    prefetch.add(next.data, 0, next.rows * next.stride);
    prefetch.add(needed.block(0, column + kPanelDepth, rows, kPanelDepth));
    prefetch.add(Matrix{result + column, rows, count, result_stride});

    for (Index k = 0; k < depth; k += kPanelColumns) {
      pack_along_rows<false>(right.block(column, k, count, kPanelColumns), panel, kPanelColumns);
      float* sums = lane_sums;
      for (Index row = 0; row < rows; row++) {
        prefetch.fetch(3);
        Vector factors[kPanelVectors];
        EMGJAX_UNROLL
        for (int j = 0; j < kPanelVectors; j++)
          factors[j] = load(values + k * rows + row * kPanelColumns + j * kLanes);

        for (uint64_t mask = masks[row]; mask; mask &= mask - 1, sums += kLanes) {
          const float* weights = panel + __builtin_ctzll(mask) * kPanelColumns;
          Vector even = k ? load(sums) : Vector{}, odd{};
          EMGJAX_UNROLL
          for (int j = 0; j < kPanelVectors; j += 2) {
            even += factors[j] * load(weights + j * kLanes);
            odd += factors[j + 1] * load(weights + (j + 1) * kLanes);
          }
          store(sums, even + odd);
        }
      }
    }

    const float* sums = lane_sums;
    for (Index row = 0; row < rows; row++) {
      float* to = result + row * result_stride + column;
      std::fill_n(to, count, 0.0f);
      for (uint64_t mask = masks[row]; mask; mask &= mask - 1, sums += kLanes)
        to[__builtin_ctzll(mask)] = sum_lanes(load(sums));
    }
  }
}

}  // namespace emgjax
