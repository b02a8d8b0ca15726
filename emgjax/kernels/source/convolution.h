// A convolution over electrodes, with the activation before it and a batch norm's sums after it.
//
// A few examples at a time go through every stage while they are in the cache. Each large array is
// then read or written once, and the activated input is never stored unless a skip needs it.
#pragma once

#include "activation.h"
#include "winograd.h"

namespace emgjax {

struct Convolution {
  Activation input;  // Of (example, row, column, plane).
  Index batch, rows, columns, filters;
  bool wraps;
  Index size;           // 1 or 3.
  const float* kernel;  // (size, size, plane, filter)
};

struct ConvolutionResults {
  float* y;                    // (example, row, column, filter)
  float* sums = nullptr;       // (2, filter), of y and of its square.
  float* activated = nullptr;  // Like the input.
};

// What the backward pass starts from: the forward pass's `y`, and the slope of each of its results.
struct ConvolutionSlopes {
  const float* y;
  const float* of_y;
  const float* of_sums = nullptr;
  const float* of_activated = nullptr;
};

template <class Down, class Along>
class Convolver {
 public:
  explicit Convolver(const Convolution& op)
      : op_(op),
        tiling_(op.rows, op.columns, op.wraps),
        planes_(op.input.planes),
        filters_(op.filters),
        cells_(tiling_.cells()),
        block_(std::min(divide_up(kBlockTiles, tiling_.tiles()), op.batch)),
        blocks_(divide_up(op.batch, block_)),
        parts_(task_count(1.0 * op.batch * tiling_.tiles() * kPositions * (planes_ + 8) * filters_,
                          std::min<Index>(blocks_, 16))) {}

  void forward(const Threads& threads, const ConvolutionResults& results) const {
    const Weights weights(*this, /*transposed=*/false);
    const PartialSums sums(parts_, 2, filters_);

    parallel_for(threads, parts_, [&](Index part) {
      const Buffers inputs(*this, planes_), outputs(*this, filters_);
      float* own_sums = sums.cleared(part);

      for_each_block(part, [&](Index first, Index count) {
        for (Index i = 0; i < count; i++) take_input(first + i, inputs, i, results.activated);

        Ahead ahead;
        add_block(ahead, results.y, first, filters_);
        add_block(ahead, op_.input.x, first + count, planes_);
        add_block(ahead, op_.input.skip, first + count, planes_);
        add_block(ahead, results.activated, first + count, planes_);
        for (int position = 0; position < kPositions; position++) {
          multiply(product(count, inputs.tiles, weights.tiles, outputs.tiles, position, planes_,
                           filters_, ahead));
        }
        for (Index i = 0; i < count; i++) give_output(first + i, outputs, i, results.y, own_sums);
      });
    });
    if (results.sums) sums.add_up(threads, results.sums);
  }

  // The slope of the input is skipped if `of_input.of_x` is null.
  void backward(const Threads& threads, const ConvolutionSlopes& slopes,
                const ActivationSlopes& of_input, float* of_kernel) const {
    const Weights weights(*this, /*transposed=*/true);
    const PartialSums kernel_sums(parts_, kTaps * planes_, filters_);
    const PartialSums affine_sums(parts_, 2, planes_);

    parallel_for(threads, parts_, [&](Index part) {
      const Buffers inputs(*this, planes_), outputs(*this, filters_);
      const ActivationSlopes own = {of_input.of_x, affine_sums.cleared(part), of_input.of_skip};
      const Index step = Tiles::position_step_for(planes_, filters_);
      const Scratch of_weights(kPositions * step);
      bool is_first = true;

      for_each_block(part, [&](Index first, Index count) {
        for (Index i = 0; i < count; i++) {
          take_input(first + i, inputs, i, nullptr);
          take_output_slope(first + i, slopes, outputs, i);
        }

        Ahead ahead;
        add_block(ahead, slopes.of_activated, first, planes_);
        for (const float* own_slope : {own.of_x, own.of_skip})
          add_block(ahead, own_slope, first, planes_);
        for (const float* next : {op_.input.x, op_.input.skip})
          add_block(ahead, next, first + count, planes_);
        for (const float* next : {slopes.y, slopes.of_y})
          add_block(ahead, next, first + count, filters_);

        for (int position = 0; position < kPositions; position++) {
          multiply({
              .rows = planes_,
              .columns = filters_,
              .depth = count * tiling_.tiles(),
              .left = inputs.tiles.at(position),
              .left_row_step = 1,
              .left_depth_step = inputs.tiles.stride,
              .right = outputs.tiles.at(position),
              .right_stride = outputs.tiles.stride,
              .result = of_weights + position * step,
              .result_stride = padded(filters_),
              .accumulate = !is_first,
              .ahead = &ahead,
          });
          // The inputs of this position have been used, so their slopes take their place.
          if (own.of_x) {
            multiply(product(count, outputs.tiles, weights.tiles, inputs.tiles, position, filters_,
                             planes_, ahead));
          }
        }
        for (Index i = 0; own.of_x && i < count; i++) {
          give_input_slope(first + i, inputs, i, slopes.of_activated, own);
        }
        is_first = false;
      });

      const Index size = planes_ * padded(filters_);
      Tiling<Down, Along>::template transform_kernel<true>(of_weights, step, kernel_sums.of(part),
                                                           size, size);
    });

    kernel_sums.add_up(threads, of_kernel);
    if (of_input.of_x && op_.input.affine) affine_sums.add_up(threads, of_input.of_affine);
  }

 private:
  static constexpr int kPositions = Tiling<Down, Along>::kPositions;
  static constexpr int kTaps = Tiling<Down, Along>::kTaps;
  // The tiles of a 1x1 convolution are its cells, so its image is its tiles.
  static constexpr bool kIsPointwise = kPositions == 1;
  // Fewer would use each weight too seldom, and more would not stay in the L2 cache.
  static constexpr Index kBlockTiles = kIsPointwise ? 96 : 24;

  // The transformed kernel (position, plane, filter), or with its last two axes `transposed`.
  struct Weights {
    Weights(const Convolver& self, bool transposed)
        : rows(transposed ? self.filters_ : self.planes_),
          columns(transposed ? self.planes_ : self.filters_),
          memory(kPositions * Tiles::position_step_for(rows, columns)),
          tiles{memory, padded(columns), Tiles::position_step_for(rows, columns)} {
      if (!transposed && columns == padded(columns)) {
        transform(self.op_.kernel, rows * columns);
        return;
      }

      const Scratch taps(kTaps * tiles.position_step);
      for (int tap = 0; tap < kTaps; tap++) {
        const float* own = self.op_.kernel + tap * rows * columns;
        const Matrix matrix = {own, self.planes_, self.filters_, self.filters_};
        const auto pack = transposed ? pack_transposed<false> : pack_along_rows<false>;
        pack(matrix, taps + tap * tiles.position_step, tiles.stride);
      }
      transform(taps, tiles.position_step);
    }

    void transform(const float* taps, Index tap_step) const {
      Tiling<Down, Along>::template transform_kernel<false>(
          taps, tap_step, memory, tiles.position_step, rows * tiles.stride);
    }

    Index rows, columns;
    Scratch memory;
    Tiles tiles;
  };

  // One example's image, and a block's tiles.
  struct Buffers {
    Buffers(const Convolver& self, Index planes)
        : cells(self.cells_),
          step(Tiles::position_step_for(self.block_ * self.tiling_.tiles(), planes)),
          image_memory((cells + 1) * padded(planes)),
          tile_memory(kPositions * step),
          tiles{tile_memory, padded(planes), step} {}

    float* image(Index i) const { return kIsPointwise ? tiles.at(0, i * cells) : image_memory; }
    void clear_edge() const {
      std::fill_n(image_memory + cells * tiles.stride, tiles.stride, 0.0f);
    }

    Index cells, step;
    Scratch image_memory, tile_memory;
    Tiles tiles;
  };

  template <class Visit>
  void for_each_block(Index part, Visit visit) const {
    const Share share(part, parts_, blocks_);
    for (Index block = share.begin; block < share.end; block++) {
      visit(block * block_, std::min(block_, op_.batch - block * block_));
    }
  }

  // The block of an array (example, cell, plane) that begins with the example `first`.
  void add_block(Ahead& ahead, const float* array, Index first, Index planes) const {
    ahead.add(array, first * cells_ * planes,
              std::min(block_, op_.batch - first) * cells_ * planes);
  }

  Product product(Index examples, const Tiles& from, const Tiles& weights, const Tiles& to,
                  int position, Index depth, Index columns, Ahead& ahead) const {
    return {
        .rows = examples * tiling_.tiles(),
        .columns = columns,
        .depth = depth,
        .left = from.at(position),
        .left_row_step = from.stride,
        .left_depth_step = 1,
        .right = weights.at(position),
        .right_stride = weights.stride,
        .result = to.at(position),
        .result_stride = to.stride,
        .ahead = &ahead,
    };
  }

  // Each of the four stages below moves one `example`, which is number `i` of its block.
  void take_input(Index example, const Buffers& inputs, Index i, float* activated) const {
    float* image = inputs.image(i);
    activate_rows(op_.input, example * cells_, cells_, image, inputs.tiles.stride);
    if (activated) {
      unpack({image, cells_, planes_, inputs.tiles.stride}, activated + example * cells_ * planes_,
             planes_);
    }
    if constexpr (!kIsPointwise) {
      inputs.clear_edge();
      tiling_.from_input(image, inputs.tiles, i * tiling_.tiles());
    }
  }

  void give_output(Index example, const Buffers& outputs, Index i, float* y, float* sums) const {
    const Index filters = filters_, cells = cells_, stride = outputs.tiles.stride;
    float* image = outputs.image(i);
    if constexpr (!kIsPointwise) tiling_.to_output(outputs.tiles, i * tiling_.tiles(), image);
    unpack({image, cells, filters, stride}, y + example * cells * filters, filters);

    for (Index filter = 0; filter < filters; filter += kLanes) {
      Vector sum{}, squares{};
      for (Index cell = 0; cell < cells; cell++) {
        const Vector values = load(image + cell * stride + filter);
        sum += values;
        squares += values * values;
      }
      store(sums + filter, load(sums + filter) + sum);
      store(sums + stride + filter, load(sums + stride + filter) + squares);
    }
  }

  // The whole slope of y includes what reaches it through the sums of y and of its square.
  void take_output_slope(Index example, const ConvolutionSlopes slopes, const Buffers& outputs,
                         Index i) const {
    const Index filters = filters_, cells = cells_, stride = outputs.tiles.stride;
    float* image = outputs.image(i);
    for (Index cell = 0; cell < cells; cell++) {
      for (Index filter = 0; filter < filters; filter += kLanes) {
        const Index left = filters - filter, at = (example * cells + cell) * filters + filter;
        Vector slope = load(slopes.of_y + at, left);
        if (slopes.of_sums) {
          slope += load(slopes.of_sums + filter, left);
          slope += 2 * load(slopes.y + at, left) * load(slopes.of_sums + filters + filter, left);
        }
        store(image + cell * stride + filter, slope);
      }
    }
    if constexpr (!kIsPointwise) {
      outputs.clear_edge();
      tiling_.from_output(image, outputs.tiles, i * tiling_.tiles());
    }
  }

  void give_input_slope(Index example, const Buffers& inputs, Index i, const float* of_activated,
                        const ActivationSlopes& slopes) const {
    float* image = inputs.image(i);
    if constexpr (!kIsPointwise) {
      inputs.image_memory.clear();
      tiling_.add_to_input(inputs.tiles, i * tiling_.tiles(), image);
    }
    const Matrix slope = {image, cells_, planes_, inputs.tiles.stride};
    activate_rows_backward(op_.input, example * cells_, slope, of_activated, slopes);
  }

  Convolution op_;
  Tiling<Down, Along> tiling_;
  Index planes_, filters_, cells_;
  Index block_;  // Examples.
  Index blocks_, parts_;
};

// Calls `use` with the convolver that suits the kernel and the grid.
template <class Use>
void with_convolver(const Convolution& op, Use use) {
  if (op.size == 1) return use(Convolver<Point, Point>(op));
  if (op.rows == 1) return use(Convolver<Single, Long>(op));
  use(Convolver<Long, Long>(op));
}

}  // namespace emgjax
