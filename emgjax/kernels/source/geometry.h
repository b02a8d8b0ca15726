// Which cells of an image a sliding window covers, for convolutions and pooling.
#pragma once

#include <vector>

#include "vector.h"

namespace emgjax {

constexpr Index kOutside = -1;  // Stands for a cell of the padding.

// One spatial axis. The fields are those of `Axis` in geometry.py, which describes them.
struct Axis {
  Index inputs = 1, outputs = 1, taps = 1;
  Index padding = 0, stride = 1, dilation = 1, input_dilation = 1;
  Index wraps = 0;

  // Returns the input that a tap reads for an output, or `kOutside`.
  Index input_at(Index output, Index tap) const {
    const Index at = output * stride + tap * dilation - padding;
    if (wraps) return (at % inputs + inputs) % inputs;
    if (input_dilation == 1) return at >= 0 && at < inputs ? at : kOutside;
    const bool is_input = at >= 0 && at % input_dilation == 0 && at / input_dilation < inputs;
    return is_input ? at / input_dilation : kOutside;
  }

  // Returns `input_at` as a table (output, tap).
  std::vector<Index> table() const {
    std::vector<Index> entries(outputs * taps);
    for (Index output = 0; output < outputs; output++) {
      for (Index tap = 0; tap < taps; tap++) entries[output * taps + tap] = input_at(output, tap);
    }
    return entries;
  }
};

// The two axes of an image. A signal in time is an image of one row.
struct Geometry {
  Axis rows, columns;

  Index input_cells() const { return rows.inputs * columns.inputs; }
  Index output_cells() const { return rows.outputs * columns.outputs; }
  Index taps() const { return rows.taps * columns.taps; }
};

// A geometry with its tables, so that inner loops do not divide.
class SlidingWindow : public Geometry {
 public:
  explicit SlidingWindow(const Geometry& geometry)
      : Geometry(geometry), rows_(rows.table()), columns_(columns.table()) {}

  const Index* input_rows(Index row) const { return &rows_[row * rows.taps]; }
  const Index* input_columns(Index column) const { return &columns_[column * columns.taps]; }

  // Calls `visit(tap, input cell)` for each tap of an output cell that is not in the padding.
  template <class Visit>
  EMGJAX_INLINE void for_each_tap(Index cell, Visit visit) const {
    const Index* from_rows = input_rows(cell / columns.outputs);
    const Index* from_columns = input_columns(cell % columns.outputs);
    for (Index i = 0; i < rows.taps; i++) {
      for (Index j = 0; from_rows[i] != kOutside && j < columns.taps; j++) {
        if (from_columns[j] != kOutside)
          visit(i * columns.taps + j, from_rows[i] * columns.inputs + from_columns[j]);
      }
    }
  }

 private:
  std::vector<Index> rows_, columns_;
};

}  // namespace emgjax
