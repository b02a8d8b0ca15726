// The transforms of F(4x4, 3x3) (Lavin and Gray, 2016), which needs a quarter of the products.
//
// An image is cut into tiles. Transformed, each position of a tile is an independent product of
// (tile, plane) with (plane, filter). The backward pass uses each transform's transpose.
#pragma once

#include "geometry.h"

namespace emgjax {

// These interpolation points give several times less rounding error than the usual 0, ±1 and ±2.
constexpr float kNear = 0.70710678f, kFar = 1.41421356f;

// An axis with three taps: four outputs from six inputs.
struct WinogradAxis {
  static constexpr int kOutputs = 4, kSpan = 6, kTaps = 3;
  static constexpr float kInput[kSpan][kSpan] = {
      {1, 0, -2.5f, 0, 1, 0},          //
      {0, -kFar, -2, kNear, 1, 0},     //
      {0, kFar, -2, -kNear, 1, 0},     //
      {0, -kNear, -0.5f, kFar, 1, 0},  //
      {0, kNear, -0.5f, -kFar, 1, 0},  //
      {0, 1, 0, -2.5f, 0, 1},
  };
  static constexpr float kKernel[kSpan][kTaps] = {
      {1, 0, 0},                             //
      {-2 / 3.f, -2 * kNear / 3, -1 / 3.f},  //
      {-2 / 3.f, 2 * kNear / 3, -1 / 3.f},   //
      {1 / 6.f, kFar / 6, 1 / 3.f},          //
      {1 / 6.f, -kFar / 6, 1 / 3.f},         //
      {0, 0, 1},
  };
  static constexpr float kOutput[kOutputs][kSpan] = {
      {1, 1, 1, 1, 1, 0},
      {0, kNear, -kNear, kFar, -kFar, 0},
      {0, 0.5f, 0.5f, 2, 2, 0},
      {0, kNear / 2, -kNear / 2, 2 * kFar, -2 * kFar, 1},
  };
};

// An axis with one tap, which has nothing to transform.
struct PointwiseAxis {
  static constexpr int kOutputs = 1, kSpan = 1, kTaps = 1;
  static constexpr float kInput[1][1] = {{1}}, kKernel[1][1] = {{1}}, kOutput[1][1] = {{1}};
};

// A constant matrix, or its transpose. Unrolled, its zeros and ones cost nothing.
template <const auto& Entries, bool Transposed>
struct Transform {
  static constexpr int kRows = std::size(Entries), kColumns = std::size(Entries[0]);
  static constexpr int kFrom = Transposed ? kRows : kColumns, kTo = Transposed ? kColumns : kRows;

  static EMGJAX_INLINE Vector row_times(int i, const Vector (&values)[kFrom]) {
    Vector sum{};
    bool is_first = true;
    EMGJAX_UNROLL
    for (int j = 0; j < kFrom; j++) {
      const float entry = Transposed ? Entries[j][i] : Entries[i][j];
      if (entry == 0) continue;
      sum = is_first ? entry * values[j] : sum + entry * values[j];
      is_first = false;
    }
    return sum;
  }
};

// Applies one matrix down the rows of a tile and one along its columns. `read(i)` gives each of
// the tile's vectors, in the order of its rows, and `write(i, vector)` takes each result.
template <const auto& ForRows, const auto& ForColumns, bool Transposed, class Read, class Write>
EMGJAX_INLINE void transform_tile(Read read, Write write) {
  using RowAxis = Transform<ForRows, Transposed>;
  using ColumnAxis = Transform<ForColumns, Transposed>;

  Vector halfway[ColumnAxis::kTo][RowAxis::kFrom];
  EMGJAX_UNROLL
  for (int i = 0; i < RowAxis::kFrom; i++) {
    Vector row[ColumnAxis::kFrom];
    EMGJAX_UNROLL
    for (int j = 0; j < ColumnAxis::kFrom; j++) row[j] = read(i * ColumnAxis::kFrom + j);
    EMGJAX_UNROLL
    for (int j = 0; j < ColumnAxis::kTo; j++) halfway[j][i] = ColumnAxis::row_times(j, row);
  }

  EMGJAX_UNROLL
  for (int j = 0; j < ColumnAxis::kTo; j++) {
    EMGJAX_UNROLL
    for (int i = 0; i < RowAxis::kTo; i++)
      write(i * ColumnAxis::kTo + j, RowAxis::row_times(i, halfway[j]));
  }
}

// Transformed tiles (position, tile, plane), with padded rows.
struct Tiles {
  // A line between positions keeps them in different sets of the cache.
  static Index position_step_for(Index tiles, Index planes) { return tiles * padded(planes) + 16; }

  float* data;
  Index stride, position_step;

  float* at(Index position, Index tile = 0) const {
    return data + position * position_step + tile * stride;
  }
};

// How an image is cut into tiles, for a convolution of stride 1 with any padding and dilation.
//
// An image here is (cell, plane) with padded rows, and one row more. That last row stands for
// every cell beyond the edge: it must be 0 before a read, and it absorbs writes.
template <class RowAxis, class ColumnAxis>
class Tiling {
 public:
  static constexpr int kPositions = RowAxis::kSpan * ColumnAxis::kSpan;
  static constexpr int kTaps = RowAxis::kTaps * ColumnAxis::kTaps;

  explicit Tiling(const Geometry& geometry) {
    const Axis rows = geometry.rows, columns = geometry.columns;
    for (const Index top : first_outputs<RowAxis>(rows)) {
      for (const Index left : first_outputs<ColumnAxis>(columns)) {
        for (int i = 0; i < kPositions; i++) {
          const Index row = rows.input_at(top, i / ColumnAxis::kSpan);
          const Index column = columns.input_at(left, i % ColumnAxis::kSpan);
          const bool is_inside = row != kOutside && column != kOutside;
          inputs_.push_back(is_inside ? row * columns.inputs + column : geometry.input_cells());
        }
        for (int i = 0; i < kOutputs; i++) {
          const Index row = top + i / ColumnAxis::kOutputs * rows.dilation;
          const Index column = left + i % ColumnAxis::kOutputs * columns.dilation;
          const bool is_inside = row < rows.outputs && column < columns.outputs;
          outputs_.push_back(is_inside ? row * columns.outputs + column : geometry.output_cells());
        }
      }
    }
  }

  Index tiles() const { return inputs_.size() / kPositions; }

  // Transforms an input image into the tiles that begin at `first`.
  void from_input(const float* image, const Tiles& to, Index first) const {
    for_each_vector<true>(to, first, [=](const Index* cell, Index plane, float* tile, Index step) {
      transform_tile<RowAxis::kInput, ColumnAxis::kInput, false>(
          [=](int i) { return load(image + cell[i] + plane); },
          [=](int i, Vector values) { store(tile + i * step, values); });
    });
  }

  // The transpose of `from_input`. Tiles overlap, so it adds to the image.
  void add_to_input(const Tiles& from, Index first, float* image) const {
    for_each_vector<true>(
        from, first, [=](const Index* cell, Index plane, float* tile, Index step) {
          transform_tile<RowAxis::kInput, ColumnAxis::kInput, true>(
              [=](int i) { return load(tile + i * step); },
              [=](int i, Vector values) {
                store(image + cell[i] + plane, load(image + cell[i] + plane) + values);
              });
        });
  }

  void to_output(const Tiles& from, Index first, float* image) const {
    for_each_vector<false>(
        from, first, [=](const Index* cell, Index plane, float* tile, Index step) {
          transform_tile<RowAxis::kOutput, ColumnAxis::kOutput, false>(
              [=](int i) { return load(tile + i * step); },
              [=](int i, Vector values) { store(image + cell[i] + plane, values); });
        });
  }

  // The transpose of `to_output`.
  void from_output(const float* image, const Tiles& to, Index first) const {
    for_each_vector<false>(to, first, [=](const Index* cell, Index plane, float* tile, Index step) {
      transform_tile<RowAxis::kOutput, ColumnAxis::kOutput, true>(
          [=](int i) { return load(image + cell[i] + plane); },
          [=](int i, Vector values) { store(tile + i * step, values); });
    });
  }

  // Transforms a padded kernel (tap, row, column) into (position, row, column). `Back` applies the
  // transposed transform, for the kernel's gradient.
  template <bool Back>
  static void transform_kernel(const float* from, Index from_step, float* to, Index to_step,
                               Index size) {
    for (Index at = 0; at < size; at += kLanes) {
      transform_tile<RowAxis::kKernel, ColumnAxis::kKernel, Back>(
          [=](int i) { return load(from + i * from_step + at); },
          [=](int i, Vector values) { store(to + i * to_step + at, values); });
    }
  }

 private:
  static constexpr int kOutputs = RowAxis::kOutputs * ColumnAxis::kOutputs;

  // Returns the first output of each tile. A tile's outputs are as far apart as the taps are.
  template <class TileAxis>
  static std::vector<Index> first_outputs(const Axis& axis) {
    std::vector<Index> firsts;
    for (Index output = 0; output < axis.outputs; output++) {
      if (output / axis.dilation % TileAxis::kOutputs == 0) firsts.push_back(output);
    }
    return firsts;
  }

  // Calls `visit` for each vector of planes of each tile, with the offsets of the tile's cells.
  template <bool IsInput, class Visit>
  EMGJAX_INLINE void for_each_vector(const Tiles tiles, Index first, Visit visit) const {
    constexpr int kCells = IsInput ? kPositions : kOutputs;
    const Index* cells = (IsInput ? inputs_ : outputs_).data();

    for (Index tile = 0, count = this->tiles(); tile < count; tile++) {
      Index offsets[kCells];
      for (int i = 0; i < kCells; i++) offsets[i] = cells[tile * kCells + i] * tiles.stride;
      for (Index plane = 0; plane < tiles.stride; plane += kLanes) {
        visit(offsets, plane, tiles.at(0, first + tile) + plane, tiles.position_step);
      }
    }
  }

  std::vector<Index> inputs_, outputs_;  // The cells of each tile, (tile, cell).
};

}  // namespace emgjax
