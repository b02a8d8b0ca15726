// The kernels as handlers of XLA's foreign function interface. No other file depends on XLA.
//
// Every handler takes arrays and a list of integer options, in the order in which the Python
// module of its name passes them. An array without elements stands for one that is absent.
#include <map>
#include <string_view>

#include "adam.h"
#include "convolution.h"
#include "dense.h"
#include "depthwise.h"
#include "filter.h"
#include "grid.h"
#include "lstm.h"
#include "occlusion.h"
#include "xla/ffi/api/ffi.h"

namespace emgjax {
namespace {

namespace ffi = xla::ffi;

struct Array {
  void* data;
  const int64_t* shape;

  explicit Array(const ffi::AnyBuffer& buffer)
      : data(buffer.element_count() ? buffer.untyped_data() : nullptr),
        shape(buffer.dimensions().begin()) {}

  template <class Element>
  operator Element*() const {
    return static_cast<Element*>(data);
  }
};

struct Call {
  Threads threads;
  std::vector<Array> in, out;
  const int64_t* options;
};

// Reads the first three inputs: x, the affine map and the skip connection.
Activation parse_activation(const Call& call, Index planes) {
  return {.planes = planes, .x = call.in[0], .affine = call.in[1], .skip = call.in[2]};
}

ActivationGrads parse_activation_grads(const Call& call) {
  return {.grad_x = call.out[0], .grad_affine = call.out[1], .grad_skip = call.out[2]};
}

Activate parse_activate(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  const Dropout dropout = {call.in[3], uint32_t(call.options[0]), uint32_t(call.options[1])};
  return {.input = parse_activation(call, shape[2]),
          .dropout = dropout,
          .batch = shape[0],
          .cells = shape[1]};
}

// Reads the first options: the fields of the row axis, and those of the column axis.
Geometry parse_geometry(const Call& call) {
  const auto axis = [](const int64_t* field) {
    return Axis{field[0], field[1], field[2], field[3], field[4], field[5], field[6], field[7]};
  };
  return {axis(call.options), axis(call.options + 8)};
}

Convolution parse_convolution(const Call& call, Index filters) {
  const int64_t* shape = call.in[0].shape;
  return {
      .input = parse_activation(call, shape[3]),
      .geometry = parse_geometry(call),
      .batch = shape[0],
      .filters = filters,
      .kernel = call.in[3],
  };
}

Depthwise parse_depthwise(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  return {SlidingWindow(parse_geometry(call)), shape[0], shape[3], call.in[0]};
}

void run_activate(const Call& call) { activate(call.threads, parse_activate(call), call.out[0]); }

void run_activate_backward(const Call& call) {
  activate_backward(call.threads, parse_activate(call), call.in[4], parse_activation_grads(call));
}

void run_pack_kernel(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  const Geometry geometry = {{.taps = shape[0]}, {.taps = shape[1]}};
  with_convolver({{shape[2], nullptr}, geometry, 1, shape[3], call.in[0]},
                 [&](const auto& convolver) { convolver.pack(call.out[0], call.out[0].shape[0]); });
}

void run_convolve(const Call& call) {
  Convolution op = parse_convolution(call, call.out[0].shape[3]);
  op.packed = call.in[4];
  with_convolver(op, [&](const auto& convolver) {
    convolver.forward(call.threads,
                      {.y = call.out[0], .sums = call.out[1], .activated = call.out[2]});
  });
}

void run_convolve_backward(const Call& call) {
  const ConvolutionCotangents cotangents = {
      .y = call.in[4],
      .grad_y = call.in[5],
      .grad_sums = call.in[6],
      .grad_activated = call.in[7],
  };
  with_convolver(parse_convolution(call, call.in[5].shape[3]), [&](const auto& convolver) {
    convolver.backward(call.threads, cotangents, parse_activation_grads(call), call.out[3]);
  });
}

// The options are each operand's rows, columns, stride and whether it is transposed, and then
// whether to use bfloat16.
void run_product(const Call& call) {
  const int64_t *left = call.options, *right = call.options + 4;
  const Dense dense = {
      .left = {call.in[0], left[0], left[1], left[2]},
      .right = {call.in[1], right[0], right[1], right[2]},
      .left_is_transposed = left[3] != 0,
      .right_is_transposed = right[3] != 0,
      .result = call.out[0],
      .batch = call.in[2].shape[0],
      .offsets = call.in[2],
      .needed = call.in[3],
  };
  (call.options[8] ? dense_product<kHasBfloat16> : dense_product<false>)(call.threads, dense);
}

// Multiplies the patches of each group of planes, or their transpose, with that group's columns of
// a matrix. The first gives a convolution, and the second the gradient of its kernel.
template <bool Transposed>
void run_patch_product(const Call& call) {
  const int64_t *images = call.in[0].shape, *right = call.in[1].shape;
  const Index groups = call.in[2].shape[0];
  const SlidingWindow window(parse_geometry(call));
  const Patches patches = {window, images[3] / groups, images[3]};

  const Dense dense = {
      .left = {call.in[0], images[0] * window.output_cells(), window.taps() * patches.planes, 0},
      .right = {call.in[1], right[0], right[1] / groups, right[1]},
      .left_is_transposed = Transposed,
      .right_is_transposed = false,
      .result = call.out[0],
      .batch = groups,
      .offsets = call.in[2],
      .patches = &patches,
  };
  dense_product<false>(call.threads, dense);
}

// Each of these kernels takes images and one more array.
template <auto Kernel>
void run_depthwise(const Call& call) {
  Kernel(call.threads, parse_depthwise(call), call.in[1], call.out[0]);
}

void run_max_pool(const Call& call) { max_pool(call.threads, parse_depthwise(call), call.out[0]); }

Lstm parse_lstm(const Array& weights, const Array& first_cell, const Array& cells) {
  const int64_t* shape = cells.shape;
  return {shape[0], shape[1], weights.shape[0] - shape[2] - 1, shape[2], weights, first_cell};
}

void run_lstm(const Call& call) {
  const std::vector<Array>&in = call.in, &out = call.out;
  lstm(call.threads, parse_lstm(in[1], in[2], out[0]), in[0], in[3], out[0], out[1], out[2]);
}

// The first two outputs share their memory with the first two inputs.
void run_lstm_backward(const Call& call) {
  const std::vector<Array>&in = call.in, &out = call.out;
  lstm_backward(call.threads, parse_lstm(in[2], in[3], in[4]), in[4], in[5], out[0], out[1],
                out[2]);
}

// The outputs share their memory with the first three inputs.
void run_adam(const Call& call) {
  AdamStep step;
  std::memcpy(&step, call.in[4].data, sizeof step);
  adam(call.threads, step, call.options[0], call.in[3], call.out[0], call.out[1], call.out[2]);
}

// JAX has no float64 by default, so float64 arrays arrive as pairs of 32-bit words.
void run_filter(const Call& call) {
  const double* gains = call.in[4];
  filter(call.threads, {
                           .sections = call.in[3],
                           .section_count = call.in[3].shape[0],
                           .gain = gains[0],
                           .dc_gain = gains[1],
                           .length = call.in[1].shape[0],
                           .channels = call.in[1].shape[1],
                           .samples = call.in[1],
                           .offset = call.in[2],
                           .memory = call.out[0],
                           .filtered = call.out[1],
                       });
}

void run_to_grid(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  to_grid(call.threads, {
                            .batch = shape[0],
                            .depth = shape[1],
                            .channels = shape[2],
                            .cells = call.in[1].shape[0],
                            .windows = call.in[0],
                            .channel = call.in[1],
                            .images = call.out[0],
                        });
}

void run_occlude(const Call& call) {
  const std::vector<Array>& in = call.in;
  occlude(call.threads, {
                            .batch = in[1].shape[1],
                            .rows = call.options[0],
                            .columns = call.options[1],
                            .depth = in[1].shape[2],
                            .planes = in[2].shape[2],
                            .filters = in[3].shape[2],
                            .units = in[5].shape[1],
                            .electrodes = in[0].shape[0],
                            .wraps = call.options[2] != 0,
                            .skips = call.options[3] != 0,
                            .cell = in[0],
                            .changes = in[1],
                            .first = in[2],
                            .second = in[3],
                            .features = in[4],
                            .hidden = in[5],
                            .first_kernel = in[6],
                            .first_affine = in[7],
                            .second_kernel = in[8],
                            .pointwise = in[9],
                            .affines = in[10],
                            .dense = in[11],
                            .occluded = call.out[0],
                        });
}

// The keys are the names that Python passes to `call_kernel`.
const std::map<std::string_view, void (*)(const Call&)> kKernels = {
    {"activate", run_activate},
    {"activate_backward", run_activate_backward},
    {"pack_kernel", run_pack_kernel},
    {"convolve", run_convolve},
    {"convolve_backward", run_convolve_backward},
    {"convolve_patches", run_patch_product<false>},
    {"patches_kernel_gradient", run_patch_product<true>},
    {"convolve_depthwise", run_depthwise<convolve_depthwise>},
    {"depthwise_kernel_gradient", run_depthwise<depthwise_kernel_gradient>},
    {"max_pool", run_max_pool},
    {"max_pool_backward", run_depthwise<max_pool_backward>},
    {"product", run_product},
    {"lstm", run_lstm},
    {"lstm_backward", run_lstm_backward},
    {"adam", run_adam},
    {"filter", run_filter},
    {"to_grid", run_to_grid},
    {"occlude", run_occlude},
};

ffi::Error dispatch(ffi::ThreadPool pool, ffi::RemainingArgs args, ffi::RemainingRets results,
                    std::string_view kernel, ffi::Span<const int64_t> options) {
  const auto handler = kKernels.find(kernel);
  if (handler == kKernels.end())
    return ffi::Error(ffi::ErrorCode::kNotFound, "emgjax has no kernel of this name.");
  try {
    const auto schedule = [&pool](std::function<void()> task) { pool.Schedule(std::move(task)); };
    Call call = {{pool.num_threads(), schedule}, {}, {}, options.begin()};
    for (size_t i = 0; i < args.size(); i++) call.in.emplace_back(*args.get<ffi::AnyBuffer>(i));
    for (size_t i = 0; i < results.size(); i++)
      call.out.emplace_back(**results.get<ffi::AnyBuffer>(i));
    handler->second(call);
  } catch (const std::bad_alloc&) {
    return ffi::Error(ffi::ErrorCode::kResourceExhausted, "emgjax's kernels ran out of memory.");
  }
  return ffi::Error::Success();
}

}  // namespace
}  // namespace emgjax

XLA_FFI_DEFINE_HANDLER_SYMBOL(emgjax_kernel, emgjax::dispatch,
                              xla::ffi::Ffi::Bind()
                                  .Ctx<xla::ffi::ThreadPool>()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("kernel")
                                  .Attr<xla::ffi::Span<const int64_t>>("options"));

// Python calls this directly on NumPy arrays, since XLA would copy a whole recording first.
extern "C" void emgjax_filter(const emgjax::Filter* filter, int threads) {
  emgjax::filter(emgjax::ScopedThreads().up_to(threads), *filter);
}
