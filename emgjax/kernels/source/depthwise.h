// Sliding windows that keep each plane apart: depthwise convolution and max pooling.
#pragma once

#include "geometry.h"
#include "threads.h"

namespace emgjax {

struct Depthwise {
  SlidingWindow window;
  Index batch, planes;
  const float* x;  // (example, input cell, plane)

  Index parts() const {
    const double work = 8.0 * batch * window.output_cells() * window.taps() * padded(planes);
    return task_count(work, std::min<Index>(batch, 16));
  }

  // Calls `visit(input offset of the example, output cell, output offset)` for a part's outputs.
  template <class Visit>
  EMGJAX_INLINE void for_each_output(Index part, Visit visit) const {
    const Range range(part, parts(), batch);
    const Index cells = window.output_cells();
    for (Index example = range.begin; example < range.end; example++) {
      for (Index cell = 0; cell < cells; cell++)
        visit(example * window.input_cells() * planes, cell, (example * cells + cell) * planes);
    }
  }
};

// Adds a * b to `sums`, whose length is padded.
EMGJAX_INLINE void add_products(float* sums, const float* a, const float* b, Index count) {
  for (Index i = 0; i < count; i += kLanes)
    store(sums + i, load(sums + i) + load(a + i, count - i) * load(b + i, count - i));
}

// The kernel is (tap, plane), and y is (example, output cell, plane).
inline void convolve_depthwise(const Threads& threads, const Depthwise& op, const float* kernel,
                               float* y) {
  const Index planes = op.planes;
  parallel_for(threads, op.parts(), [&](Index part) {
    const Scratch sums(padded(planes));
    op.for_each_output(part, [&](Index image, Index cell, Index output) {
      sums.clear();
      op.window.for_each_tap(cell, [&](Index tap, Index input) {
        add_products(sums, op.x + image + input * planes, kernel + tap * planes, planes);
      });
      std::copy_n(&sums[0], planes, y + output);
    });
  });
}

inline void depthwise_kernel_gradient(const Threads& threads, const Depthwise& op,
                                      const float* grad_y, float* grad_kernel) {
  const Index planes = op.planes;
  const PartialSums sums(op.parts(), op.window.taps(), planes);
  parallel_for(threads, op.parts(), [&](Index part) {
    float* part_sums = sums.cleared(part);
    op.for_each_output(part, [&](Index image, Index cell, Index output) {
      op.window.for_each_tap(cell, [&](Index tap, Index input) {
        add_products(part_sums + tap * padded(planes), op.x + image + input * planes,
                     grad_y + output, planes);
      });
    });
  });
  sums.add_up(threads, grad_kernel);
}

// Returns the maxima of one window over some planes. A NaN is the largest value.
EMGJAX_INLINE Vector window_maximum(const Depthwise& op, const float* from, Index cell,
                                    Index count) {
  Vector largest = broadcast(-__builtin_inff());
  op.window.for_each_tap(cell, [&](Index, Index input) {
    const Vector values = load(from + input * op.planes, count);
    largest = (values > largest) | (values != values) ? values : largest;
  });
  return largest;
}

inline void max_pool(const Threads& threads, const Depthwise& op, float* y) {
  parallel_for(threads, op.parts(), [&](Index part) {
    op.for_each_output(part, [&](Index image, Index cell, Index output) {
      for (Index plane = 0; plane < op.planes; plane += kLanes) {
        const Index count = op.planes - plane;
        store(y + output + plane, window_maximum(op, op.x + image + plane, cell, count), count);
      }
    });
  });
}

// As in JAX, a window's cotangent goes to the first of its equal maxima.
inline void max_pool_backward(const Threads& threads, const Depthwise& op, const float* grad_y,
                              float* grad_x) {
  parallel_for(threads, op.parts(), [&](Index part) {
    op.for_each_output(part, [&](Index image, Index cell, Index output) {
      if (cell == 0) std::fill_n(grad_x + image, op.window.input_cells() * op.planes, 0.0f);

      for (Index plane = 0; plane < op.planes; plane += kLanes) {
        const Index count = op.planes - plane;
        const Vector largest = window_maximum(op, op.x + image + plane, cell, count);
        Vector unclaimed = load(grad_y + output + plane, count);
        op.window.for_each_tap(cell, [&](Index, Index input) {
          const Index at = image + input * op.planes + plane;
          const auto is_largest = load(op.x + at, count) == largest;
          store(grad_x + at, load(grad_x + at, count) + where(is_largest, unclaimed), count);
          unclaimed = where(~is_largest, unclaimed);
        });
      }
    });
  });
}

}  // namespace emgjax
