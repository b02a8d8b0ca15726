// Runs every kernel without XLA, so that it can be built with sanitizers and for other processors.
//
// Each result must agree with plain loops, and be the same to the bit on one thread and on four.
#include <cmath>
#include <cstdio>
#include <random>

#include "adam.h"
#include "convolution.h"
#include "dense.h"
#include "depthwise.h"
#include "filter.h"
#include "grid.h"
#include "lstm.h"
#include "occlusion.h"

using namespace emgjax;
using Floats = std::vector<float>;

namespace {

int checks = 0, failures = 0;

Floats normal(Index count, float stddev = 1) {
  static std::mt19937 generator(0);
  std::normal_distribution<float> distribution(0, stddev);
  Floats values(count);
  for (float& value : values) value = distribution(generator);
  return values;
}

// Compares a kernel with `expected`. `run` returns all of the kernel's outputs, concatenated.
void check(const char* name, const Floats& expected,
           const std::function<Floats(const Threads&)>& run, double tolerance = 1e-4) {
  const Floats parallel = run(ScopedThreads().up_to(4));
  const Floats serial = run({1, {}});

  double error = 0, size = 0;
  for (size_t i = 0; i < expected.size(); i++) {
    error += std::pow(serial.at(i) - expected[i], 2);
    size += std::pow(expected[i], 2);
  }
  checks++;
  if (!(error <= tolerance * tolerance * size) || serial != parallel) {
    failures++;
    std::printf("%s: off by %g, or it depends on the threads\n", name, std::sqrt(error / size));
  }
}

Floats concatenate(std::initializer_list<Floats> parts) {
  Floats all;
  for (const Floats& part : parts) all.insert(all.end(), part.begin(), part.end());
  return all;
}

void check_product(Index rows, Index depth, Index columns, bool transpose_left,
                   bool transpose_right, bool is_sparse = false) {
  const auto rectified = [is_sparse](Floats values) {
    for (float& value : values) value = is_sparse ? std::max(value, 0.0f) : value;
    return values;
  };
  const Floats a = rectified(normal(rows * depth)), b = normal(depth * columns);
  const Floats needed = rectified(normal(rows * columns));
  Floats expected(rows * columns);
  for (Index i = 0; i < rows * columns; i++) {
    const Index row = i / columns, column = i % columns;
    for (Index k = 0; needed[i] != 0 && k < depth; k++) {
      expected[i] += a[transpose_left ? k * rows + row : row * depth + k] *
                     b[transpose_right ? column * depth + k : k * columns + column];
    }
  }

  const auto stored = [](const Floats& values, Index rows, Index columns, bool transposed) {
    return transposed ? Matrix{values.data(), columns, rows, rows}
                      : Matrix{values.data(), rows, columns, columns};
  };
  for (const bool bfloat16 : {false, true}) {
    const auto run = [&](const Threads& threads) {
      Floats result(rows * columns);
      Dense dense = {stored(a, rows, depth, transpose_left),
                     stored(b, depth, columns, transpose_right), transpose_left, transpose_right,
                     result.data()};
      dense.needed = needed.data();
      (bfloat16 ? dense_product<kHasBfloat16> : dense_product<false>)(threads, dense);
      for (Index i = 0; i < rows * columns; i++) result[i] *= needed[i] != 0;
      return result;
    };
    check("product", expected, run, bfloat16 ? 1e-2 : 1e-4);
  }
}

// Returns the concatenated gradients of an activation's inputs, given its output's cotangent.
Floats activation_grads(const Floats& x, const Floats& affine, const Floats& cotangent) {
  const Index planes = affine.size() / 2;
  Floats grad_x(x.size()), grad_affine(2 * planes);
  for (size_t i = 0; i < x.size(); i++) {
    const Index plane = i % planes;
    if (x[i] * affine[plane] + affine[planes + plane] <= 0) continue;
    grad_x[i] = cotangent[i] * affine[plane];
    grad_affine[plane] += cotangent[i] * x[i];
    grad_affine[planes + plane] += cotangent[i];
  }
  return concatenate({grad_x, grad_affine, cotangent});
}

Floats reference_activation(const Floats& x, const Floats& affine, const Floats& skip) {
  const Index planes = affine.size() / 2;
  Floats values = skip;
  for (size_t i = 0; i < x.size(); i++) {
    values[i] += std::max(x[i] * affine[i % planes] + affine[planes + i % planes], 0.0f);
  }
  return values;
}

void check_activation(Index batch, Index cells, Index planes) {
  const Index values = cells * planes, count = batch * values;
  const Floats x = normal(count), affine = normal(2 * planes), skip = normal(count),
               cotangent = normal(count);
  std::vector<uint32_t> words(divide_up(batch, 4) * values);
  std::generate(words.begin(), words.end(), std::mt19937(1));

  Floats result = reference_activation(x, affine, skip), kept_cotangent = cotangent;
  for (Index i = 0; i < count; i++) {
    const Index example = i / values;
    const bool is_kept =
        (words[example / 4 * values + i % values] >> 8 * (example % 4) & 255) >= 64;
    result[i] *= is_kept / 0.75;
    kept_cotangent[i] *= is_kept / 0.75;
  }

  check("activation", concatenate({result, activation_grads(x, affine, kept_cotangent)}),
        [&](const Threads& threads) {
          Floats y(count), grad_x(count), grad_affine(2 * planes), grad_skip(count);
          const Activate op = {
              {planes, x.data(), affine.data(), skip.data()}, {words.data(), 8, 64}, batch, cells};
          activate(threads, op, y.data());
          activate_backward(threads, op, cotangent.data(),
                            {grad_x.data(), grad_affine.data(), grad_skip.data()});
          return concatenate({y, grad_x, grad_affine, grad_skip});
        });
}

struct Layer {
  Index batch, rows, columns, planes, filters, size;
  bool wraps;

  Index cells() const { return batch * rows * columns; }

  // Calls `visit` with the index of the input, the weight and the output of every multiplication.
  template <class Visit>
  void for_each_term(Visit visit) const {
    for (Index cell = 0; cell < cells(); cell++) {
      for (Index tap = 0; tap < size * size; tap++) {
        const Index row = cell / columns % rows + tap / size - size / 2;
        Index column = cell % columns + tap % size - size / 2;
        if (wraps) column = (column + columns) % columns;
        if (row < 0 || row >= rows || column < 0 || column >= columns) continue;

        const Index source = (cell / (rows * columns) * rows + row) * columns + column;
        for (Index plane = 0; plane < planes; plane++) {
          for (Index filter = 0; filter < filters; filter++) {
            visit(source * planes + plane, (tap * planes + plane) * filters + filter,
                  cell * filters + filter);
          }
        }
      }
    }
  }

  Floats convolve(const Floats& image, const Floats& kernel) const {
    Floats y(cells() * filters);
    for_each_term([&](Index input, Index weight, Index output) {
      y[output] += image[input] * kernel[weight];
    });
    return y;
  }
};

void check_convolution(const Layer& g) {
  const Index inputs = g.cells() * g.planes, outputs = g.cells() * g.filters;
  const Floats x = normal(inputs), affine = normal(2 * g.planes), skip = normal(inputs);
  const Floats kernel = normal(g.size * g.size * g.planes * g.filters, 0.1);
  const Floats grad_y = normal(outputs), grad_sums = normal(2 * g.filters, 0.1),
               grad_activated = normal(inputs);

  const Floats image = reference_activation(x, affine, skip), y = g.convolve(image, kernel);
  Floats sums(2 * g.filters), cotangent = grad_y, grad_image = grad_activated,
                              grad_kernel(kernel.size());
  for (Index i = 0; i < outputs; i++) {
    sums[i % g.filters] += y[i];
    sums[g.filters + i % g.filters] += y[i] * y[i];
    cotangent[i] += grad_sums[i % g.filters] + 2 * y[i] * grad_sums[g.filters + i % g.filters];
  }
  g.for_each_term([&](Index input, Index weight, Index output) {
    grad_image[input] += cotangent[output] * kernel[weight];
    grad_kernel[weight] += cotangent[output] * image[input];
  });

  // An image of one row meets only the kernel's middle row, so the others have no gradient.
  const Index row_taps = g.rows == 1 ? 1 : g.size;
  const Index skipped = (g.size - row_taps) / 2 * g.size * g.planes * g.filters;
  const Geometry geometry = {{g.rows, g.rows, row_taps, row_taps / 2},
                             {g.columns, g.columns, g.size, g.size / 2, 1, 1, 1, g.wraps}};
  const Convolution op = {{g.planes, x.data(), affine.data(), skip.data()},
                          geometry,
                          g.batch,
                          g.filters,
                          kernel.data() + skipped};

  Floats packed(36 * (g.planes * padded(g.filters) + 16));
  with_convolver(op, [&](const auto& convolver) { convolver.pack(packed.data(), packed.size()); });
  for (const bool wants_sums : {false, true}) {
    check("convolution", wants_sums ? sums : concatenate({y, image}), [&](const Threads& threads) {
      Floats actual_y(outputs), actual_sums(sums.size()), actual_image(inputs);
      Convolution forward = op;
      if (wants_sums) forward.packed = packed.data();
      with_convolver(forward, [&](const auto& convolver) {
        convolver.forward(threads, {actual_y.data(), actual_sums.data(), actual_image.data()});
      });
      return wants_sums ? actual_sums : concatenate({actual_y, actual_image});
    });
  }
  check("convolution backward", concatenate({activation_grads(x, affine, grad_image), grad_kernel}),
        [&](const Threads& threads) {
          Floats grad_x(inputs), grad_affine(affine.size()), grad_skip(inputs),
              actual_kernel(kernel.size());
          with_convolver(op, [&](const auto& convolver) {
            convolver.backward(threads,
                               {y.data(), grad_y.data(), grad_sums.data(), grad_activated.data()},
                               {grad_x.data(), grad_affine.data(), grad_skip.data()},
                               actual_kernel.data() + skipped);
          });
          return concatenate({grad_x, grad_affine, grad_skip, actual_kernel});
        });
}

// Calls `visit` with the input cell, the tap and the output cell of every term. It goes from the
// inputs to the outputs, the other way round from `Axis::input_at`.
template <class Visit>
void for_each_window_term(const Geometry& g, Index batch, Visit visit) {
  const auto output_of = [](const Axis& axis, Index input, Index tap) {
    const Index at = input * axis.input_dilation + axis.padding - tap * axis.dilation;
    return at >= 0 && at % axis.stride == 0 && at / axis.stride < axis.outputs ? at / axis.stride
                                                                               : -1;
  };
  for (Index input = 0; input < batch * g.input_cells(); input++) {
    for (Index tap = 0; tap < g.taps(); tap++) {
      const Index row =
          output_of(g.rows, input / g.columns.inputs % g.rows.inputs, tap / g.columns.taps);
      const Index column = output_of(g.columns, input % g.columns.inputs, tap % g.columns.taps);
      if (row < 0 || column < 0) continue;
      visit(input, tap,
            (input / g.input_cells() * g.rows.outputs + row) * g.columns.outputs + column);
    }
  }
}

// Checks the last of `groups` groups as a product with patches, and by Winograd's method if it can.
void check_patches(const Geometry& g, Index batch, Index groups, Index planes, Index filters) {
  const Index rows = batch * g.output_cells(), depth = g.taps() * planes,
              first = (groups - 1) * planes;
  const Floats x = normal(batch * g.input_cells() * groups * planes),
               kernel = normal(depth * filters), grad_y = normal(rows * filters);
  Floats y(grad_y.size()), grad_kernel(kernel.size());
  for_each_window_term(g, batch, [&](Index input, Index tap, Index output) {
    for (Index i = 0; i < planes * filters; i++) {
      const float value = x[input * groups * planes + first + i / filters];
      y[output * filters + i % filters] += value * kernel[tap * planes * filters + i];
      grad_kernel[tap * planes * filters + i] += value * grad_y[output * filters + i % filters];
    }
  });

  const SlidingWindow window(g);
  const Patches patches = {window, planes, groups * planes};
  const int32_t offsets[] = {int32_t(first), 0};
  for (const bool transposed : {false, true}) {
    check("patches", transposed ? grad_kernel : y, [&](const Threads& threads) {
      Floats result(transposed ? kernel.size() : y.size());
      const Matrix right = {(transposed ? grad_y : kernel).data(), transposed ? rows : depth,
                            filters, filters};
      dense_product<false>(threads, {{x.data(), rows, depth, 0},
                                     right,
                                     transposed,
                                     false,
                                     result.data(),
                                     1,
                                     offsets,
                                     &patches});
      return result;
    });
  }

  if (groups > 1 || g.columns.taps != 3) return;
  check("dilated Winograd", concatenate({y, grad_kernel}), [&](const Threads& threads) {
    Floats actual_y(y.size()), actual_kernel(kernel.size());
    with_convolver(
        {{planes, x.data()}, g, batch, filters, kernel.data()}, [&](const auto& convolver) {
          convolver.forward(threads, {actual_y.data()});
          convolver.backward(threads, {nullptr, grad_y.data()}, {}, actual_kernel.data());
        });
    return concatenate({actual_y, actual_kernel});
  });
}

// Every window of `g` must cover an input.
void check_depthwise(const Geometry& g, Index batch, Index planes) {
  const Floats x = normal(batch * g.input_cells() * planes), kernel = normal(g.taps() * planes),
               grad_y = normal(batch * g.output_cells() * planes);
  Floats y(grad_y.size()), grad_kernel(kernel.size()), maxima(y.size(), -INFINITY),
      grad_x(x.size());
  for (const bool has_maxima : {false, true}) {
    for_each_window_term(g, batch, [&](Index input, Index tap, Index output) {
      for (Index plane = 0; plane < planes; plane++) {
        const Index from = input * planes + plane, to = output * planes + plane;
        if (has_maxima) {
          if (x[from] == maxima[to]) grad_x[from] += grad_y[to];
          continue;
        }
        y[to] += x[from] * kernel[tap * planes + plane];
        grad_kernel[tap * planes + plane] += x[from] * grad_y[to];
        maxima[to] = std::max(maxima[to], x[from]);
      }
    });
  }

  const Depthwise op = {SlidingWindow(g), batch, planes, x.data()};
  check("depthwise", concatenate({y, grad_kernel}), [&](const Threads& threads) {
    Floats actual_y(y.size()), actual_kernel(kernel.size());
    convolve_depthwise(threads, op, kernel.data(), actual_y.data());
    depthwise_kernel_gradient(threads, op, grad_y.data(), actual_kernel.data());
    return concatenate({actual_y, actual_kernel});
  });
  check("max pooling", concatenate({maxima, grad_x}), [&](const Threads& threads) {
    Floats actual_maxima(y.size()), actual_x(x.size(), NAN);
    max_pool(threads, op, actual_maxima.data());
    max_pool_backward(threads, op, grad_y.data(), actual_x.data());
    return concatenate({actual_maxima, actual_x});
  });
}

// The reference gradients of the first state are central differences, in double precision.
void check_lstm(Index steps, Index batch, Index features, Index units) {
  const Index size = batch * units;
  const Floats x = normal(steps * batch * features), first = normal(2 * size),
               cotangent = normal(steps * size);
  const Floats weights = normal((features + units + 1) * 4 * units, 0.3);

  Floats hidden(steps * size), grads(2 * size);
  const auto loss = [&](Index example, Index moved, double by) {
    std::vector<double> state(&first[example * units], &first[(example + 1) * units]);
    state.insert(state.end(), first.begin() + size + example * units,
                 first.begin() + size + (example + 1) * units);
    state[moved] += by;
    double total = 0;
    for (Index row = example; row < steps * batch; row += batch) {
      std::vector<double> inputs(x.begin() + row * features, x.begin() + (row + 1) * features),
          sums(4 * units);
      inputs.insert(inputs.end(), state.begin() + units, state.end());
      inputs.push_back(1);
      for (size_t i = 0; i < weights.size(); i++)
        sums[i % sums.size()] += inputs[i / sums.size()] * weights[i];

      for (Index u = 0; u < units; u++) {
        const auto gate = [&](int i) { return 1 / (1 + std::exp(-sums[i * units + u])); };
        state[u] = gate(1) * state[u] + gate(0) * std::tanh(sums[2 * units + u]);
        hidden[row * units + u] = state[units + u] = gate(3) * std::tanh(state[u]);
        total += state[units + u] * cotangent[row * units + u];
      }
    }
    return total;
  };
  for (Index i = 0; i < 2 * size; i++) {
    const Index example = i % size / units, moved = i / size * units + i % units;
    grads[i] = (loss(example, moved, 1e-6) - loss(example, moved, -1e-6)) / 2e-6;
  }

  const Lstm op = {steps, batch, features, units, weights.data(), first.data()};
  check("LSTM", concatenate({hidden, grads}), [&](const Threads& threads) {
    Floats cells(hidden.size()), actual(hidden.size()), gates(4 * hidden.size()), grad_cell(size),
        grad_hidden(size);
    lstm(threads, op, x.data(), first.data() + size, cells.data(), actual.data(), gates.data());
    lstm_backward(threads, op, cells.data(), cotangent.data(), gates.data(), grad_cell.data(),
                  grad_hidden.data());
    return concatenate({actual, grad_cell, grad_hidden});
  });
}

// Adam's first step moves each weight by the rate, against its gradient.
void check_adam(Index count) {
  const Floats weights = normal(count), gradients = normal(count);
  Floats expected = weights;
  for (Index i = 0; i < count; i++) expected[i] -= std::copysign(0.5f, gradients[i]);

  check("adam", expected, [&](const Threads& threads) {
    Floats updated = weights, first(count), second(count);
    const AdamStep step = {0.5f, 0, 0, 0.9f, 0.99f, 0.1f, 0.01f, 10, 100, 1e-12f};
    adam(threads, step, count, gradients.data(), updated.data(), first.data(), second.data());
    return updated;
  });
}

void check_filter(Index length, Index channels) {
  const Section sections[] = {{0, -1, -1.1, 0.4}, {-2, 1, -1.9, 0.91}};
  const Floats samples = normal(length * channels), offset = normal(channels);
  Floats expected(samples.size());
  for (Index channel = 0; channel < channels; channel++) {
    double z[2][2] = {};
    for (Index t = 0; t < length; t++) {
      double value = samples[t * channels + channel] - offset[channel];
      for (int s = 0; s < 2; s++) {
        const double out = value + z[s][0];
        z[s][0] = sections[s].b1 * value - sections[s].a1 * out + z[s][1];
        z[s][1] = sections[s].b2 * value - sections[s].a2 * out;
        value = out;
      }
      expected[t * channels + channel] = 0.5 * value + 3 * offset[channel];
    }
  }

  check("filter", expected, [&](const Threads& threads) {
    std::vector<double> memory(4 * channels);
    Floats filtered(samples.size());
    filter(threads, {sections, 2, 0.5, 3, length, channels, samples.data(), offset.data(),
                     memory.data(), filtered.data()});
    return filtered;
  });
}

void check_grid(Index batch, Index depth) {
  const int32_t channel[] = {4, -1, 0, 2, 1, 3};
  const Floats windows = normal(batch * depth * 5);
  Floats expected(batch * 6 * depth);
  for (size_t i = 0; i < expected.size(); i++) {
    const Index source = channel[i / depth % 6];
    expected[i] = source < 0 ? 0 : windows[(i / depth / 6 * depth + i % depth) * 5 + source];
  }

  check("grid", expected, [&](const Threads& threads) {
    Floats images(expected.size(), NAN);
    to_grid(threads, {batch, depth, 5, 6, windows.data(), channel, images.data()});
    return images;
  });
}

// The reference runs the whole network again for each electrode, on one example.
void check_occlusion(Index rows, Index columns, bool wraps) {
  const Index cells = rows * columns, depth = 3, width = 16;
  const Layer first = {1, rows, columns, depth, width, 3, wraps};
  const Layer second = {1, rows, columns, width, width, 3, wraps};
  const Layer point = {1, rows, columns, width, width, 1, false};
  const Layer dense = {1, 1, 1, cells * width, width, 1, false};
  const Floats k1 = normal(9 * depth * width), k2 = normal(9 * width * width, 0.1),
               mix = normal(width * width, 0.2);
  const Floats affine = normal(2 * width), last = normal(cells * width * width),
               none(cells * width);

  const auto network = [&](const Floats& image) {
    const Floats y1 = first.convolve(image, k1),
                 y2 = second.convolve(reference_activation(y1, affine, none), k2);
    Floats features = reference_activation(y2, affine, none);
    for (int layer = 0; layer < 2; layer++)
      features = reference_activation(point.convolve(features, mix), affine, features);
    return std::vector<Floats>{y1, y2, features, dense.convolve(features, last)};
  };

  const Floats image = normal(cells * depth), changes = normal(cells * depth);
  Floats expected, flipped;
  std::vector<int32_t> cell_indices;
  for (Index cell = 0; cell < cells; cell++) {
    Floats changed = image;
    for (Index i = cell * depth; i < (cell + 1) * depth; i++) changed[i] += changes[i];
    expected = concatenate({expected, network(changed)[3]});
    cell_indices.push_back(cell);
  }
  for (Index tap = 8; tap >= 0; tap--) {
    flipped.insert(flipped.end(), k2.begin() + tap * width * width,
                   k2.begin() + (tap + 1) * width * width);
  }

  const std::vector<Floats> intact = network(image);
  const Floats mixes = concatenate({mix, mix}), affines = concatenate({affine, affine, affine});
  check("occlusion", expected, [&](const Threads& threads) {
    Floats result(expected.size());
    occlude(threads, {1,
                      rows,
                      columns,
                      depth,
                      width,
                      width,
                      width,
                      cells,
                      wraps,
                      true,
                      cell_indices.data(),
                      changes.data(),
                      intact[0].data(),
                      intact[1].data(),
                      intact[2].data(),
                      intact[3].data(),
                      k1.data(),
                      affine.data(),
                      flipped.data(),
                      mixes.data(),
                      affines.data(),
                      last.data(),
                      result.data()});
    return result;
  });
}

}  // namespace

int main() {
  for (int transposed = 0; transposed < 3; transposed++) {
    check_product(1, 1, 1, transposed == 1, transposed == 2);
    check_product(7, 33, 17, transposed == 1, transposed == 2);
    check_product(1, 3001, 256, transposed == 1, transposed == 2);
    check_product(261, 35, 515, transposed == 1, transposed == 2);
    check_product(37, 301, 256, transposed == 1, transposed == 2, /*is_sparse=*/true);
    check_product(21, 128, 601, transposed == 1, transposed == 2, /*is_sparse=*/true);
  }
  check_activation(1, 1, 1);
  check_activation(37, 401, 35);
  for (const bool wraps : {false, true}) {
    check_convolution({1, 1, 1, 1, 1, 3, wraps});
    check_convolution({5, 1, 9, 5, 18, 3, wraps});
    check_convolution({2, 3, 1, 17, 3, 3, wraps});
    check_convolution({19, 6, 5, 37, 35, 3, wraps});
    check_occlusion(wraps ? 2 : 6, 5, wraps);
  }
  check_convolution({21, 7, 9, 50, 67, 1, false});
  check_convolution({1, 8, 9, 50, 67, 3, false});

  // An axis is its inputs, outputs, taps, padding, stride, dilation and input dilation.
  const Geometry strided = {{7, 4, 2, 1, 2}, {30, 15, 5, 3, 2}};
  const Geometry transposed = {{3, 7, 3, 2, 1, 1, 2}, {9, 19, 4, 3, 1, 2, 3}};
  for (const Geometry& geometry : {Geometry{}, strided, transposed}) {
    check_patches(geometry, 1, 1, 1, 1);
    check_patches(geometry, 29, 1, 27, 19);
    check_patches(geometry, 5, 3, 5, 8);
  }
  check_patches({{}, {37, 37, 3, 8, 1, 4}}, 41, 1, 17, 35);
  check_patches({{9, 5, 3, 0, 1, 2}, {6, 7, 3, 2}}, 7, 1, 18, 17);
  check_depthwise({}, 1, 1);
  check_depthwise(strided, 61, 19);
  check_lstm(1, 1, 1, 1);
  check_lstm(4, 39, 3, 9);
  check_adam(300001);
  check_filter(1, 1);
  check_filter(7001, 37);
  check_grid(1, 1);
  check_grid(2000, 21);

  std::printf("%d lanes: %d of %d checks failed\n", kLanes, failures, checks);
  return failures != 0;
}
