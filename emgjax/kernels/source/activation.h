// What lies between two products: a batch norm's affine map, ReLU, a skip and dropout.
#pragma once

#include "pack.h"
#include "threads.h"

namespace emgjax {

// relu(x * gain + shift) + skip, on rows of `planes`. Without `affine` there is no ReLU either.
struct Activation {
  Index planes;
  const float* x;
  const float* affine = nullptr;  // (2, plane): the gain and the shift.
  const float* skip = nullptr;
};

// The gradients of an activation. `of_skip` is written only if there is a skip.
struct ActivationSlopes {
  float* of_x;
  float* of_affine;
  float* of_skip;
};

// Writes rows [first, first + count) to `to`, whose rows are padded, or else `planes` long.
inline void activate_rows(const Activation in, Index first, Index count, float* to, Index stride) {
  const Index planes = in.planes;
  for (Index row = first; row < first + count; row++, to += stride) {
    for (Index plane = 0; plane < planes; plane += kLanes) {
      const Index left = planes - plane, at = row * planes + plane;
      Vector values = load(in.x + at, left);
      if (in.affine) {
        values =
            relu(values * load(in.affine + plane, left) + load(in.affine + planes + plane, left));
      }
      if (in.skip) values += load(in.skip + at, left);
      store(to + plane, values, stride - plane);
    }
  }
}

// From the `slope` of some rows, plus `extra` if they were also passed on, to those of the inputs.
// The slopes of the gain and the shift are added to `slopes.of_affine`, whose rows are padded.
inline void activate_rows_backward(const Activation in, Index first, const Matrix slope,
                                   const float* extra, const ActivationSlopes slopes) {
  const Index planes = in.planes;
  for (Index row = 0; row < slope.rows; row++) {
    for (Index plane = 0; plane < planes; plane += kLanes) {
      const Index left = planes - plane, at = (first + row) * planes + plane;
      Vector own = load(slope.data + row * slope.stride + plane, left);
      if (extra) own += load(extra + at, left);
      if (in.skip) store(slopes.of_skip + at, own, left);

      if (in.affine) {
        const Vector x = load(in.x + at, left), gain = load(in.affine + plane, left);
        own = where(x * gain + load(in.affine + planes + plane, left) > 0, own);
        float* of_gain = slopes.of_affine + plane;
        float* of_shift = of_gain + padded(planes);
        store(of_gain, load(of_gain) + own * x);
        store(of_shift, load(of_shift) + own);
        own *= gain;
      }
      store(slopes.of_x + at, own, left);
    }
  }
}

// Each random word decides one value in several examples, with `bits` bits for each.
struct Dropout {
  const uint32_t* words = nullptr;  // (example / examples a word, value)
  uint32_t bits = 1;
  uint32_t dropped = 0;  // Draws below this are dropped.

  void apply(Index example, Index count, const float* from, float* to) const {
    const uint32_t per_word = 32 / bits, levels = 1 << bits, least = dropped;
    const uint32_t shift = bits * (example % per_word);
    const uint32_t* own = words + example / per_word * count;
    const float scale = static_cast<double>(levels) / (levels - dropped);
    for (Index i = 0; i < count; i++) {
      const float kept = from[i] * scale;
      to[i] = (own[i] >> shift & (levels - 1)) >= least ? kept : 0;
    }
  }
};

// An activation on its own, of `batch` examples with `cells` rows each.
struct Activate {
  Activation input;
  Dropout dropout;
  Index batch, cells;

  Index values() const { return cells * input.planes; }
  Index parts() const { return task_count(8.0 * batch * values(), std::min<Index>(batch, 16)); }
};

inline void activate(const Threads& threads, const Activate& op, float* result) {
  parallel_for(threads, op.parts(), [&](Index part) {
    const Share share(part, op.parts(), op.batch);
    for (Index example = share.begin; example < share.end; example++) {
      float* own = result + example * op.values();
      activate_rows(op.input, example * op.cells, op.cells, own, op.input.planes);
      if (op.dropout.words) op.dropout.apply(example, op.values(), own, own);
    }
  });
}

inline void activate_backward(const Threads& threads, const Activate& op, const float* slope,
                              const ActivationSlopes& slopes) {
  const Index planes = op.input.planes;
  const PartialSums of_affine(op.parts(), 2, planes);
  parallel_for(threads, op.parts(), [&](Index part) {
    const Share share(part, op.parts(), op.batch);
    const ActivationSlopes own = {slopes.of_x, of_affine.cleared(part), slopes.of_skip};
    const Scratch kept(op.values());

    for (Index example = share.begin; example < share.end; example++) {
      const float* rows = slope + example * op.values();
      if (op.dropout.words) op.dropout.apply(example, op.values(), rows, kept);
      const Matrix matrix = {op.dropout.words ? kept : rows, op.cells, planes, planes};
      activate_rows_backward(op.input, example * op.cells, matrix, nullptr, own);
    }
  });
  if (op.input.affine) of_affine.add_up(threads, slopes.of_affine);
}

}  // namespace emgjax
