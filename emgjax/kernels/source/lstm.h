// An LSTM over a whole sequence. Examples are independent, so each thread takes a few of them
// through every time step, and the threads never wait for each other.
#pragma once

#include "pack.h"
#include "threads.h"

namespace emgjax {

// 1 / (1 + e^-x), where e^y = 2^n e^r for the integer n that leaves |r| <= ln(2) / 2.
EMGJAX_INLINE Vector sigmoid(Vector x) {
  constexpr float kLimit = 87, kRounder = 3 << 22;  // Adding this leaves n in the lowest bits.
  const Vector y = x < -kLimit ? broadcast(kLimit) : x > kLimit ? broadcast(-kLimit) : -x;
  const Vector shifted = y * 1.44269504f + kRounder, n = shifted - kRounder;
  const Vector r = (y - n * 0.693359375f) + n * 2.12194440e-4f;  // ln(2) in two parts.

  Vector series = broadcast(1 / 720.f);
  EMGJAX_UNROLL
  for (const float term : {1 / 120.f, 1 / 24.f, 1 / 6.f, 1 / 2.f, 1.f, 1.f})
    series = series * r + term;
  return 1 / (1 + series * (Vector)(((Words)shifted + 127) << 23));
}

// Near 0 the subtraction would lose most digits, so the Taylor series takes over there.
EMGJAX_INLINE Vector tanh(Vector x) {
  const Vector square = x * x;
  const Vector series = x + x * square * (square * (2 / 15.f - square * (17 / 315.f)) - 1 / 3.f);
  return square < 1 / 16.f ? series : 2 * sigmoid(2 * x) - 1;
}

// The gates are in the order input, forget, candidate, output.
struct Lstm {
  Index steps, batch, features, units;
  const float* weights;     // (feature + unit + 1, gate, unit): for x, for h, and the bias.
  const float* first_cell;  // (example, unit)

  static constexpr Index kExamples = 18;  // Three tiles, whose gates fit in the L1 cache.
  Index parts() const { return divide_up(batch, kExamples); }
  Index width() const { return 4 * padded(units); }

  // Returns one gate's weights for some inputs.
  Matrix gate_weights(int gate, Index first, Index count) const {
    return {weights + (4 * first + gate) * units, count, units, 4 * units};
  }
};

// `cells` and `hidden` are (step, example, unit). `gates`, (step, example, gate, unit), is what the
// backward pass needs, and may be null.
inline void lstm(const Threads& threads, const Lstm op, const float* x, const float* first_hidden,
                 float* cells, float* hidden, float* gates) {
  const Index units = op.units, features = op.features, depth = features + units + 1;
  const Index stride = op.width() + kLine;  // A power of two would use few of the cache's sets.
  const Scratch weights(depth * stride);
  for (int gate = 0; gate < 4; gate++)
    pack_along_rows<false>(op.gate_weights(gate, 0, depth), weights + gate * padded(units), stride);

  parallel_for(threads, op.parts(), [&](Index part) {
    const Range range(part, op.parts(), op.batch);
    const Index rows = range.end - range.begin;
    const Scratch inputs(rows * depth), sums(rows * stride);

    for (Index step = 0; step < op.steps; step++) {
      const Index first = step * op.batch + range.begin, earlier = first - op.batch;
      const float* h = step ? hidden + earlier * units : first_hidden + range.begin * units;
      const float* c = step ? cells + earlier * units : op.first_cell + range.begin * units;
      for (Index row = 0; row < rows; row++) {
        float* to = std::copy_n(x + (first + row) * features, features, inputs + row * depth);
        *std::copy_n(h + row * units, units, to) = 1;
      }
      multiply({rows, op.width(), depth, inputs, depth, 1, weights, stride, sums, stride});

      for (Index row = 0; row < rows; row++) {
        for (Index unit = 0; unit < units; unit += kLanes) {
          const Index count = units - unit, at = (first + row) * units + unit;
          Vector g[4];
          EMGJAX_UNROLL
          for (int i = 0; i < 4; i++) {
            const Vector sum = load(sums + row * stride + i * padded(units) + unit);
            g[i] = i == 2 ? tanh(sum) : sigmoid(sum);
            if (gates) store(gates + (4 * (first + row) + i) * units + unit, g[i], count);
          }
          const Vector cell = g[1] * load(c + row * units + unit, count) + g[0] * g[2];
          store(cells + at, cell, count);
          store(hidden + at, g[3] * tanh(cell), count);
        }
      }
    }
  });
}

// On entry, `gates` holds the gates and `grad_cell` the cotangent of the last cell state. They are
// overwritten with the gradients of the gates' sums and of the first cell state.
inline void lstm_backward(const Threads& threads, const Lstm op, const float* cells,
                          const float* grad_hidden, float* gates, float* grad_cell,
                          float* grad_first_hidden) {
  const Index units = op.units, width = op.width(), stride = padded(units) + kLine;
  const Scratch weights(width * stride);
  weights.clear();
  for (int gate = 0; gate < 4; gate++) {
    pack_transposed<false>(op.gate_weights(gate, op.features, units),
                           weights + gate * padded(units) * stride, stride);
  }

  parallel_for(threads, op.parts(), [&](Index part) {
    const Range range(part, op.parts(), op.batch);
    const Index rows = range.end - range.begin;
    const Scratch grad_sums(rows * width), from_later(rows * stride);
    from_later.clear();

    for (Index step = op.steps - 1; step >= 0; step--) {
      const Index first = step * op.batch + range.begin;
      const float* c =
          step ? cells + (first - op.batch) * units : op.first_cell + range.begin * units;

      for (Index row = 0; row < rows; row++) {
        for (Index unit = 0; unit < units; unit += kLanes) {
          const Index count = units - unit, at = (first + row) * units + unit;
          float* gate = gates + 4 * (first + row) * units + unit;
          float* carried = grad_cell + (range.begin + row) * units + unit;
          const Vector i = load(gate, count), f = load(gate + units, count),
                       g = load(gate + 2 * units, count), o = load(gate + 3 * units, count);

          const Vector squashed = tanh(load(cells + at, count));
          const Vector dh = load(grad_hidden + at, count) + load(from_later + row * stride + unit);
          const Vector dc = load(carried, count) + dh * o * (1 - squashed * squashed);
          store(carried, dc * f, count);

          const Vector grads[4] = {dc * g * i * (1 - i),
                                   dc * load(c + row * units + unit, count) * f * (1 - f),
                                   dc * i * (1 - g * g), dh * squashed * o * (1 - o)};
          EMGJAX_UNROLL
          for (int k = 0; k < 4; k++) {
            store(gate + k * units, grads[k], count);
            store(grad_sums + row * width + k * padded(units) + unit, grads[k]);
          }
        }
      }

      PrefetchQueue prefetch;
      if (step) {
        prefetch.add(gates, 4 * (first - op.batch) * units, 4 * rows * units);
        prefetch.add(grad_hidden, (first - op.batch) * units, rows * units);
      }
      multiply({rows, units, width, grad_sums, width, 1, weights, stride, from_later, stride, false,
                &prefetch});
    }
    unpack({from_later, rows, units, stride}, grad_first_hidden + range.begin * units, units);
  });
}

}  // namespace emgjax
