// Products of matrices of any size. Either operand may be stored transposed, and the left one may
// be the patches of a convolution.
#pragma once

#include "pack.h"
#include "patches.h"
#include "sparse.h"
#include "threads.h"

namespace emgjax {

// result (rows, columns) = left (rows, depth) @ right (depth, columns), for each of a batch.
struct Dense {
  Matrix left, right;  // As they are stored.
  bool left_is_transposed, right_is_transposed;
  float* result;  // (batch, row, column)

  Index batch = 1;
  const int32_t* offsets = nullptr;  // (batch, 2): where each left and right matrix begins.
  const Patches* patches = nullptr;  // If set, `left.data` is the images, in float32 alone.
  // If set, (row, column) of a single product. Where it holds 0, the result may be left as 0.
  const float* needed = nullptr;

  // Returns the operands of one product of the batch.
  Dense at(Index number) const {
    Dense one = *this;
    if (offsets) one.left.data += offsets[2 * number], one.right.data += offsets[2 * number + 1];
    return one;
  }

  Index rows() const { return left_is_transposed ? left.columns : left.rows; }
  Index depth() const { return left_is_transposed ? left.rows : left.columns; }
  Index columns() const { return right_is_transposed ? right.rows : right.columns; }
};

// A block of the left matrix and one of the result stay in the L2 cache together.
constexpr Index kBlockRows = 258, kBlockColumns = 512, kBlockDepth = 256;

// Computes one block of the result, summed over the range `depths`, and writes it to padded rows.
template <bool Bfloat16>
void multiply_block(const Dense& dense, Index row, Index column, Range depths, float* result,
                    Index result_stride) {
  const Index rows = std::min(kBlockRows, dense.rows() - row);
  const Index columns = std::min(kBlockColumns, dense.columns() - column);
  const Index block_depth = kBlockDepth * kPacked<Bfloat16>;

  const bool is_whole_depth = depths.end - depths.begin == dense.depth();
  if (!Bfloat16 && dense.needed && dense.right_is_transposed && !dense.left_is_transposed &&
      is_whole_depth && dense.depth() % kPanelColumns == 0) {
    const Matrix needed =
        Matrix{dense.needed, dense.rows(), dense.columns(), dense.columns()}.block(row, column,
                                                                                   rows, columns);
    if (is_sparse(needed)) {
      return multiply_where_needed(dense.left.block(row, 0, rows, dense.depth()),
                                   dense.right.block(column, 0, columns, dense.depth()), needed,
                                   result, result_stride);
    }
  }

  // A stride that is not a power of two spreads the rows over the cache's sets.
  const Index left_stride = padded(std::max(kBlockRows, kBlockDepth)) + 16;
  const Scratch left(std::max(kBlockRows, kBlockDepth) * left_stride);
  const Scratch right(kBlockDepth * kTileColumns);

  const auto left_at = [&](Index k) {
    const Index depth = std::min(block_depth, depths.end - k);
    return dense.left_is_transposed ? dense.left.block(k, row, depth, rows)
                                    : dense.left.block(row, k, rows, depth);
  };
  const auto right_at = [&](Index k, Index j) {
    const Index depth = std::min(block_depth, depths.end - k),
                width = std::min(kTileColumns, columns - j);
    return dense.right_is_transposed ? dense.right.block(column + j, k, width, depth)
                                     : dense.right.block(k, column + j, depth, width);
  };

  for (Index k = depths.begin; k < depths.end; k += block_depth) {
    const Index depth = std::min(block_depth, depths.end - k);
    const bool may_skip_zeros = !Bfloat16 && !dense.patches && !dense.right_is_transposed &&
                                columns % kPanelColumns == 0 && columns >= 2 * kPanelColumns;
    if (may_skip_zeros && is_sparse(left_at(k))) {
      multiply_sparse(left_at(k), dense.left_is_transposed,
                      dense.right.block(k, column, depth, columns), result, result_stride,
                      k > depths.begin);
      continue;
    }

    if (!dense.patches) {
      (dense.left_is_transposed ? pack_down_columns<Bfloat16>
                                : pack_along_rows<Bfloat16>)(left_at(k), left, left_stride);
    } else if (dense.left_is_transposed) {
      dense.patches->pack(dense.left.data, k, row, depth, rows, left, left_stride);
    } else {
      dense.patches->pack(dense.left.data, row, k, rows, depth, left, left_stride);
    }

    for (Index j = 0; j < columns; j += kTileColumns) {
      const Index width = std::min(kTileColumns, columns - j);
      (dense.right_is_transposed
           ? pack_transposed<Bfloat16>
           : pack_down_columns<Bfloat16>)(right_at(k, j), right, kTileColumns);

      PrefetchQueue prefetch;
      if (j + kTileColumns < columns) {
        prefetch.add(right_at(k, j + kTileColumns));
        if (k == depths.begin)
          prefetch.add(Matrix{result, rows, columns, result_stride}.block(0, j + kTileColumns, rows,
                                                                          kTileColumns));
      } else if (k + block_depth < depths.end) {
        prefetch.add(right_at(k + block_depth, 0));
        if (!dense.patches) prefetch.add(left_at(k + block_depth));
      }
      multiply<Bfloat16>({
          .rows = rows,
          .columns = width,
          .depth = divide_up(depth, kPacked<Bfloat16>),
          .left = left,
          .left_row_step = dense.left_is_transposed ? 1 : left_stride,
          .left_depth_step = dense.left_is_transposed ? left_stride : 1,
          .right = right,
          .right_stride = kTileColumns,
          .result = result + j,
          .result_stride = result_stride,
          .accumulate = k > depths.begin,
          .prefetch = &prefetch,
      });
    }
  }
}

// Multiplies a single row, as in online decoding, which uses each weight only once. The weights are
// read in memory order, and are skipped for inputs that a ReLU has set to 0.
inline void multiply_row(const Dense& dense, Range depths, float* result) {
  constexpr int kUnroll = 4;
  const Index columns = dense.columns();
  std::fill_n(result, columns, 0.0f);

  for (Index k = depths.begin; k < depths.end;) {
    Vector factors[kUnroll] = {};
    const float* weights[kUnroll];
    std::fill_n(weights, kUnroll, dense.right.data);
    for (int found = 0; found < kUnroll && k < depths.end; k++) {
      if (dense.left.data[k] == 0) continue;
      factors[found] = broadcast(dense.left.data[k]);
      weights[found++] = dense.right.data + k * dense.right.stride;
    }

    const Index next = std::min<Index>(2 * kUnroll, dense.depth() - k) * dense.right.stride;
    for (Index column = 0; column < columns; column += kLanes) {
      Vector sum = load(result + column);
      EMGJAX_UNROLL
      for (int i = 0; i < kUnroll; i++) {
        __builtin_prefetch(weights[i] + column + next, 0, 2);
        sum += factors[i] * load(weights[i] + column);
      }
      store(result + column, sum);
    }
  }
}

template <bool Bfloat16>
void dense_product(const Threads& threads, const Dense& dense) {
  const Index rows = dense.rows(), columns = dense.columns(), depth = dense.depth();
  const bool is_padded = columns == padded(columns);
  const bool is_plain = !dense.left_is_transposed && !dense.right_is_transposed && !dense.patches;
  const bool is_one_row = rows == 1 && is_padded && is_plain && !Bfloat16;

  // A result of few blocks has too few tasks for the threads, so the depth is split as well.
  const Index block_columns = is_one_row ? columns : kBlockColumns;
  const Index row_blocks = divide_up(rows, kBlockRows);
  const Index column_blocks = divide_up(columns, block_columns);
  const Index blocks = dense.batch * row_blocks * column_blocks;
  const double work = 1.0 * dense.batch * std::max<Index>(rows, kTileRows) * columns * depth;
  const Index parts = task_count(work / blocks, std::min(8 / blocks, depth / 64));
  const PartialSums sums(parts, parts > 1 ? dense.batch * rows : 0, columns);

  const Threads single_thread = {1, {}};
  parallel_for(task_count(work, 2) > 1 ? threads : single_thread, blocks * parts, [&](Index task) {
    const Index part = task % parts, block = task / parts;
    const Index number = block / column_blocks / row_blocks;
    const Index row = block / column_blocks % row_blocks * kBlockRows;
    const Index column = block % column_blocks * block_columns;

    const auto compute = [&](float* result, Index stride) {
      const Range depths(part, parts, depth);
      if (is_one_row) return multiply_row(dense.at(number), depths, result);
      multiply_block<Bfloat16>(dense.at(number), row, column, depths, result, stride);
    };
    const Index result_row = number * rows + row;
    if (parts > 1)
      return compute(sums.at(part) + result_row * sums.stride() + column, sums.stride());

    float* result = dense.result + result_row * columns + column;
    if (is_padded) return compute(result, columns);
    const Index height = std::min(kBlockRows, rows - row);
    const Index width = std::min(kBlockColumns, columns - column);
    const Scratch with_padding(height * padded(width));
    compute(with_padding, padded(width));
    unpack({with_padding, height, width, padded(width)}, result, columns);
  });
  if (parts > 1) sums.add_up(threads, dense.result);
}

}  // namespace emgjax
