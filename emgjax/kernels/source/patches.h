// The patches of some images as a matrix (im2col), which turns any convolution into a product.
// The matrix is never stored whole: the product asks for one block of it at a time.
#pragma once

#include "geometry.h"

namespace emgjax {

// A row is an (example, output cell), and a column is a (tap, plane).
struct Patches {
  const SlidingWindow& window;
  Index planes;       // The planes of one group.
  Index cell_stride;  // The planes of all groups.

  // Copies a block of the matrix to rows that each have room for one vector more.
  void pack(const float* images, Index first_row, Index first_column, Index rows, Index columns,
            float* to, Index stride) const {
    const Axis down = window.rows, across = window.columns;
    const bool taps_are_adjacent =
        across.dilation == 1 && across.input_dilation == 1 && cell_stride == planes;

    const Index first_tap = first_column / planes, first_plane = first_column % planes;
    const Index first_i = first_tap / across.taps, first_j = first_tap % across.taps;
    const float* image = images + first_row / window.output_cells() * image_size();
    Index row = first_row / across.outputs % down.outputs, column = first_row % across.outputs;

    for (; rows > 0; rows--, to += stride) {
      const Index *from_rows = window.input_rows(row), *from_columns = window.input_columns(column);
      Index i = first_i, j = first_j, plane = first_plane;
      for (Index done = 0; done < columns; plane = 0) {
        const bool is_inside = from_rows[i] != kOutside && from_columns[j] != kOutside;
        const Index taps = is_inside && taps_are_adjacent
                               ? std::min(across.taps - j, across.inputs - from_columns[j])
                               : 1;
        const Index count = std::min(taps * planes - plane, columns - done);

        if (is_inside) {
          const Index cell = from_rows[i] * across.inputs + from_columns[j];
          const float* from = image + cell * cell_stride + plane;
          for (Index k = 0; k < count; k += kLanes) store(to + done + k, load(from + k, count - k));
        } else {
          for (Index k = 0; k < count; k += kLanes) store(to + done + k, Vector{});
        }
        done += count;
        if ((j += taps) == across.taps) j = 0, i++;
      }

      if (++column < across.outputs) continue;
      column = 0;
      if (++row == down.outputs) row = 0, image += image_size();
    }
  }

  Index image_size() const { return window.input_cells() * cell_stride; }
};

}  // namespace emgjax
