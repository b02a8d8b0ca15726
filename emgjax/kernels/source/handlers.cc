// The kernels as handlers of XLA's foreign function interface. This is the only file that knows
// XLA.
//
// Every handler takes arrays and a list of whole-number options, in the order in which the Python
// module of its name passes them. An array without elements stands for one that is absent.
#include "adam.h"
#include "convolution.h"
#include "dense.h"
#include "filter.h"
#include "grid.h"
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
  Matrix matrix() const { return {*this, shape[0], shape[1], shape[1]}; }
};

struct Call {
  Threads threads;
  std::vector<Array> in, out;
  const int64_t* options;
};

// The first three inputs: x, whose last axis is `planes`, the affine map and the skip.
Activation activation_of(const Call& call, Index planes) {
  return {.planes = planes, .x = call.in[0], .affine = call.in[1], .skip = call.in[2]};
}

ActivationSlopes slopes_of(const Call& call) {
  return {.of_x = call.out[0], .of_affine = call.out[1], .of_skip = call.out[2]};
}

Activate activate_of(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  const Dropout dropout = {call.in[3], uint32_t(call.options[0]), uint32_t(call.options[1])};
  return {.input = activation_of(call, shape[2]),
          .dropout = dropout,
          .batch = shape[0],
          .cells = shape[1]};
}

Convolution convolution_of(const Call& call) {
  const int64_t* shape = call.in[0].shape;
  const Array kernel = call.in[3];
  return {
      .input = activation_of(call, shape[3]),
      .batch = shape[0],
      .rows = shape[1],
      .columns = shape[2],
      .filters = kernel.shape[3],
      .wraps = call.options[0] != 0,
      .size = kernel.shape[0],
      .kernel = kernel,
  };
}

void run_activate(const Call& call) { activate(call.threads, activate_of(call), call.out[0]); }

void run_activate_backward(const Call& call) {
  activate_backward(call.threads, activate_of(call), call.in[4], slopes_of(call));
}

void run_convolve(const Call& call) {
  with_convolver(convolution_of(call), [&](const auto& convolver) {
    convolver.forward(call.threads,
                      {.y = call.out[0], .sums = call.out[1], .activated = call.out[2]});
  });
}

void run_convolve_backward(const Call& call) {
  const ConvolutionSlopes slopes = {
      .y = call.in[4],
      .of_y = call.in[5],
      .of_sums = call.in[6],
      .of_activated = call.in[7],
  };
  with_convolver(convolution_of(call), [&](const auto& convolver) {
    convolver.backward(call.threads, slopes, slopes_of(call), call.out[3]);
  });
}

void run_product(const Call& call) {
  const Dense dense = {
      .left = call.in[0].matrix(),
      .right = call.in[1].matrix(),
      .left_is_transposed = call.options[0] != 0,
      .right_is_transposed = call.options[1] != 0,
      .result = call.out[0],
  };
  (call.options[2] ? dense_product<kHasHalf> : dense_product<false>)(call.threads, dense);
}

// The outputs are the first three inputs' own memory.
void run_adam(const Call& call) {
  AdamStep step;
  std::memcpy(&step, call.in[4].data, sizeof step);
  adam(call.threads, step, call.options[0], call.in[3], call.out[0], call.out[1], call.out[2]);
}

// JAX has no float64 by default, so those arrays come as twice as many words.
void run_filter(const Call& call) {
  const double* gains = call.in[4];
  filter(call.threads, {
                           .sections = call.in[3],
                           .section_count = call.in[3].shape[0],
                           .gain = gains[0],
                           .steady_gain = gains[1],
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

// In the order of `KERNELS` in call.py.
constexpr void (*kKernels[])(const Call&) = {
    run_activate, run_activate_backward, run_convolve, run_convolve_backward, run_product, run_adam,
    run_filter,   run_to_grid,           run_occlude,
};

ffi::Error dispatch(ffi::ThreadPool pool, ffi::RemainingArgs args, ffi::RemainingRets results,
                    int64_t kernel, ffi::Span<const int64_t> options) {
  try {
    const auto schedule = [&pool](std::function<void()> task) { pool.Schedule(std::move(task)); };
    Call call = {{pool.num_threads(), schedule}, {}, {}, options.begin()};
    for (size_t i = 0; i < args.size(); i++) call.in.emplace_back(*args.get<ffi::AnyBuffer>(i));
    for (size_t i = 0; i < results.size(); i++)
      call.out.emplace_back(**results.get<ffi::AnyBuffer>(i));
    kKernels[kernel](call);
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
                                  .Attr<int64_t>("kernel")
                                  .Attr<xla::ffi::Span<const int64_t>>("options"));

// Whole recordings are filtered where they lie in NumPy's memory, since XLA would copy them first.
extern "C" void emgjax_filter(const emgjax::Filter* filter, int threads) {
  emgjax::filter(emgjax::OwnThreads().up_to(threads), *filter);
}
