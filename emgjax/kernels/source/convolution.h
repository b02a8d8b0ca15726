// A convolution of stride 1 with one or three taps on each axis, fused with the preceding
// activation and the sums for batch normalisation.
//
// A few examples at a time go through every stage while they are in the cache. Each large array is
// then read or written once, and the activated input is never stored except for a skip connection.
#pragma once

#include "activation.h"
#include "winograd.h"

namespace emgjax {

struct Convolution {
  Activation input;  // (example, row, column, plane).
  Geometry geometry;
  Index batch, filters;
  const float* kernel;            // (tap, plane, filter)
  const float* packed = nullptr;  // What `pack` makes of the kernel, if that has been done before.
};

struct ConvolutionResults {
  float* y;                    // (example, row, column, filter)
  float* sums = nullptr;       // (2, filter), of y and of its square.
  float* activated = nullptr;  // (example, row, column, plane)
};

// The inputs of the backward pass: the forward pass's `y`, and the cotangent of each output.
struct ConvolutionCotangents {
  const float* y;
  const float* grad_y;
  const float* grad_sums = nullptr;
  const float* grad_activated = nullptr;
};

template <class RowAxis, class ColumnAxis>
class Convolver {
 public:
  explicit Convolver(const Convolution& op)
      : op_(op),
        tiling_(op.geometry),
        planes_(op.input.planes),
        filters_(op.filters),
        input_cells_(op.geometry.input_cells()),
        output_cells_(op.geometry.output_cells()),
        block_(std::min(divide_up(kBlockTiles, tiling_.tiles()), op.batch)),
        blocks_(divide_up(op.batch, block_)),
        parts_(task_count(multiplications(), std::min<Index>(blocks_, 16))) {}

  // Writes the kernel in the form that `forward` multiplies with.
  void pack(float* to, Index size) const {
    std::fill_n(to, size, 0.0f);
    transform_weights(/*transposed=*/false, to);
  }

  void forward(const Threads& threads, const ConvolutionResults& results) const {
    const Scratch memory(op_.packed ? 0 : weights_size(false));
    const Tiles weights = op_.packed ? weight_tiles(false, const_cast<float*>(op_.packed))
                                     : transform_weights(false, memory);
    const PartialSums sums(parts_, 2, filters_);

    parallel_for(threads, parts_, [&](Index part) {
      const Buffers inputs(*this, input_cells_, planes_), outputs(*this, output_cells_, filters_);
      float* part_sums = results.sums ? sums.cleared(part) : nullptr;

      for_each_block(part, [&](Index first, Index count) {
        for (Index i = 0; i < count; i++) load_input(first + i, inputs, i, results.activated);

        PrefetchQueue prefetch;
        prefetch_block(prefetch, results.y, first, output_size());
        prefetch_block(prefetch, op_.input.x, first + count, input_size());
        prefetch_block(prefetch, op_.input.skip, first + count, input_size());
        prefetch_block(prefetch, results.activated, first + count, input_size());
        // A single block, as in a stream, leaves the other threads free to share its products.
        const Index shares =
            blocks_ > 1 ? 1 : task_count(4.0 * multiplications(), std::min(kPositions, 4));
        parallel_for(threads, shares, [&](Index share) {
          const Range positions(share, shares, kPositions);
          for (int position = positions.begin; position < positions.end; position++) {
            multiply(product(count, inputs.tiles, weights, outputs.tiles, position, planes_,
                             filters_, shares > 1 ? nullptr : &prefetch));
          }
        });
        for (Index i = 0; i < count; i++) store_output(first + i, outputs, i, results.y, part_sums);
      });
    });
    if (results.sums) sums.add_up(threads, results.sums);
  }

  // If `grad_input.grad_x` is null, the input's gradient is skipped and the kernel is not read.
  void backward(const Threads& threads, const ConvolutionCotangents& cotangents,
                const ActivationGrads& grad_input, float* grad_kernel) const {
    const Scratch memory(weights_size(true));
    const Tiles weights = grad_input.grad_x ? transform_weights(true, memory) : Tiles{};
    const PartialSums kernel_sums(parts_, kTaps * planes_, filters_);
    const PartialSums affine_sums(parts_, 2, planes_);

    parallel_for(threads, parts_, [&](Index part) {
      const Buffers inputs(*this, input_cells_, planes_), outputs(*this, output_cells_, filters_);
      const ActivationGrads part_grads = {grad_input.grad_x, affine_sums.cleared(part),
                                          grad_input.grad_skip};
      const Index step = Tiles::position_step_for(planes_, filters_);
      const Scratch grad_weights(kPositions * step);
      bool is_first = true;

      for_each_block(part, [&](Index first, Index count) {
        for (Index i = 0; i < count; i++) {
          load_input(first + i, inputs, i, nullptr);
          load_cotangent(first + i, cotangents, outputs, i);
        }

        PrefetchQueue prefetch;
        prefetch_block(prefetch, cotangents.grad_activated, first, input_size());
        for (const float* grad : {part_grads.grad_x, part_grads.grad_skip})
          prefetch_block(prefetch, grad, first, input_size());
        for (const float* next : {op_.input.x, op_.input.skip})
          prefetch_block(prefetch, next, first + count, input_size());
        for (const float* next : {cotangents.y, cotangents.grad_y})
          prefetch_block(prefetch, next, first + count, output_size());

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
              .result = grad_weights + position * step,
              .result_stride = padded(filters_),
              .accumulate = !is_first,
              .prefetch = &prefetch,
          });
          // The inputs of this position have been used, so their gradients overwrite them.
          if (part_grads.grad_x) {
            multiply(product(count, outputs.tiles, weights, inputs.tiles, position, filters_,
                             planes_, &prefetch));
          }
        }
        for (Index i = 0; part_grads.grad_x && i < count; i++) {
          store_input_grads(first + i, inputs, i, cotangents.grad_activated, part_grads);
        }
        is_first = false;
      });

      const Index size = planes_ * padded(filters_);
      Tiling<RowAxis, ColumnAxis>::template transform_kernel<true>(
          grad_weights, step, kernel_sums.at(part), size, size);
    });

    kernel_sums.add_up(threads, grad_kernel);
    if (grad_input.grad_x && op_.input.affine) affine_sums.add_up(threads, grad_input.grad_affine);
  }

 private:
  static constexpr int kPositions = Tiling<RowAxis, ColumnAxis>::kPositions;
  static constexpr int kTaps = Tiling<RowAxis, ColumnAxis>::kTaps;
  // The tiles of a 1x1 convolution are its cells, so its image is its tiles.
  static constexpr bool kIsPointwise = kPositions == 1;
  // Fewer tiles would reuse each weight too seldom, and more would not fit in the L2 cache.
  static constexpr Index kBlockTiles = kIsPointwise ? 96 : 24;

  double multiplications() const {
    return 1.0 * op_.batch * tiling_.tiles() * kPositions * (planes_ + 8) * filters_;
  }

  // The transformed kernel is (position, plane, filter), or has its last two axes `transposed`.
  Tiles weight_tiles(bool transposed, float* memory) const {
    const Index rows = transposed ? filters_ : planes_, columns = transposed ? planes_ : filters_;
    return {memory, padded(columns), Tiles::position_step_for(rows, columns)};
  }

  Index weights_size(bool transposed) const {
    return kPositions * weight_tiles(transposed, nullptr).position_step;
  }

  Tiles transform_weights(bool transposed, float* memory) const {
    const Tiles tiles = weight_tiles(transposed, memory);
    const auto transform = [&](const float* taps, Index tap_step) {
      Tiling<RowAxis, ColumnAxis>::template transform_kernel<false>(
          taps, tap_step, memory, tiles.position_step,
          (transposed ? filters_ : planes_) * tiles.stride);
      return tiles;
    };
    if (!transposed && filters_ == padded(filters_))
      return transform(op_.kernel, planes_ * filters_);

    const Scratch taps(kTaps * tiles.position_step);
    for (int tap = 0; tap < kTaps; tap++) {
      const Matrix matrix = {op_.kernel + tap * planes_ * filters_, planes_, filters_, filters_};
      const auto copy = transposed ? pack_transposed<false> : pack_along_rows<false>;
      copy(matrix, taps + tap * tiles.position_step, tiles.stride);
    }
    return transform(taps, tiles.position_step);
  }

  // One example's image, and a block's tiles.
  struct Buffers {
    Buffers(const Convolver& self, Index cells, Index planes)
        : cells(cells),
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
    const Range range(part, parts_, blocks_);
    for (Index block = range.begin; block < range.end; block++) {
      visit(block * block_, std::min(block_, op_.batch - block * block_));
    }
  }

  Index input_size() const { return input_cells_ * planes_; }
  Index output_size() const { return output_cells_ * filters_; }

  // Queues for prefetching the block that begins with the example `first`, in an array that has
  // `size` values for each example.
  void prefetch_block(PrefetchQueue& prefetch, const float* array, Index first, Index size) const {
    prefetch.add(array, first * size, std::min(block_, op_.batch - first) * size);
  }

  Product product(Index examples, const Tiles& from, const Tiles& weights, const Tiles& to,
                  int position, Index depth, Index columns, PrefetchQueue* prefetch) const {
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
        .prefetch = prefetch,
    };
  }

  // Each of the four stages below moves one `example`, which is number `i` of its block.
  void load_input(Index example, const Buffers& inputs, Index i, float* activated) const {
    float* image = inputs.image(i);
    activate_rows(op_.input, example * input_cells_, input_cells_, image, inputs.tiles.stride);
    if (activated) {
      unpack({image, input_cells_, planes_, inputs.tiles.stride},
             activated + example * input_size(), planes_);
    }
    if constexpr (!kIsPointwise) {
      inputs.clear_edge();
      tiling_.from_input(image, inputs.tiles, i * tiling_.tiles());
    }
  }

  void store_output(Index example, const Buffers& outputs, Index i, float* y, float* sums) const {
    const Index filters = filters_, cells = output_cells_, stride = outputs.tiles.stride;
    float* image = outputs.image(i);
    if constexpr (!kIsPointwise) tiling_.to_output(outputs.tiles, i * tiling_.tiles(), image);
    unpack({image, cells, filters, stride}, y + example * cells * filters, filters);

    for (Index filter = 0; sums && filter < filters; filter += kLanes) {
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

  // The total cotangent of y is grad_y + grad_sums[0] + 2 * y * grad_sums[1].
  void load_cotangent(Index example, const ConvolutionCotangents cotangents, const Buffers& outputs,
                      Index i) const {
    const Index filters = filters_, cells = output_cells_, stride = outputs.tiles.stride;
    float* image = outputs.image(i);
    for (Index cell = 0; cell < cells; cell++) {
      for (Index filter = 0; filter < filters; filter += kLanes) {
        const Index remaining = filters - filter, at = (example * cells + cell) * filters + filter;
        Vector cotangent = load(cotangents.grad_y + at, remaining);
        if (cotangents.grad_sums) {
          cotangent += load(cotangents.grad_sums + filter, remaining);
          cotangent += 2 * load(cotangents.y + at, remaining) *
                       load(cotangents.grad_sums + filters + filter, remaining);
        }
        store(image + cell * stride + filter, cotangent);
      }
    }
    if constexpr (!kIsPointwise) {
      outputs.clear_edge();
      tiling_.from_output(image, outputs.tiles, i * tiling_.tiles());
    }
  }

  void store_input_grads(Index example, const Buffers& inputs, Index i, const float* grad_activated,
                         const ActivationGrads& grads) const {
    float* image = inputs.image(i);
    if constexpr (!kIsPointwise) {
      inputs.image_memory.clear();
      tiling_.add_to_input(inputs.tiles, i * tiling_.tiles(), image);
    }
    const Matrix cotangent = {image, input_cells_, planes_, inputs.tiles.stride};
    activate_rows_backward(op_.input, example * input_cells_, cotangent, grad_activated, grads);
  }

  Convolution op_;
  Tiling<RowAxis, ColumnAxis> tiling_;
  Index planes_, filters_, input_cells_, output_cells_;
  Index block_;  // The number of examples in a block.
  Index blocks_, parts_;
};

// Calls `use` with the convolver that suits the kernel, which is 1x1, 1x3 or 3x3. A 1x1 convolution
// must have no padding.
template <class Use>
void with_convolver(const Convolution& op, Use use) {
  if (op.geometry.taps() == 1) return use(Convolver<PointwiseAxis, PointwiseAxis>(op));
  if (op.geometry.taps() == 3) return use(Convolver<PointwiseAxis, WinogradAxis>(op));
  use(Convolver<WinogradAxis, WinogradAxis>(op));
}

}  // namespace emgjax
