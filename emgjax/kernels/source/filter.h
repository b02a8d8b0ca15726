// A cascade of second-order sections in float64, with one channel in each lane.
#pragma once

#include <array>

#include "threads.h"

namespace emgjax {

// y = (1 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2) x. The sections' gains are applied once, together.
struct Section {
  double b1, b2, a1, a2;
};

struct Filter {
  const Section* sections;
  Index section_count;
  double gain;
  double dc_gain;  // The gain at 0 Hz, which is applied to the offset.

  Index length, channels;
  const float* samples;  // (time, channel)
  const float* offset;   // (channel,), the level of the signal before its first chunk.
  double* memory;        // (section, 2, channel), in direct form II, updated in place.
  float* filtered;       // (time, channel)
};

constexpr int kDoubleLanes = kLanes / 2;
typedef double Doubles __attribute__((vector_size(8 * kDoubleLanes)));

// A recursion takes four cycles for each sample, so four independent vectors keep a core busy.
constexpr int kFilterVectors = 4;
constexpr Index kFilterChannels = kFilterVectors * kDoubleLanes, kFilterBlock = 64;
using FilterRow = std::array<Doubles, kFilterVectors>;

// Visits up to `kFilterChannels` channels. With a constant count, the loop becomes vector code.
template <class Convert>
EMGJAX_INLINE void for_each_channel(Index count, Convert convert) {
  if (count >= kFilterChannels) {
    for (Index i = 0; i < kFilterChannels; i++) convert(i);
  } else {
    for (Index i = 0; i < count; i++) convert(i);
  }
}

// Runs one section over a block in place. `newer` and `older` are its delayed values.
template <bool IsBandPass>
EMGJAX_INLINE void run_section(const Section section, FilterRow* block, Index length,
                               FilterRow& newer, FilterRow& older) {
  // The new value replaces the older one, so the two arrays change roles at each sample.
  const auto step = [section](FilterRow& x, FilterRow& w1, FilterRow& w2) {
    EMGJAX_UNROLL
    for (int j = 0; j < kFilterVectors; j++) {
      const Doubles w = (x[j] - section.a2 * w2[j]) - section.a1 * w1[j];
      x[j] = IsBandPass ? w - w2[j] : (w + section.b2 * w2[j]) + section.b1 * w1[j];
      w2[j] = w;
    }
  };

  FilterRow a, b;
  EMGJAX_UNROLL
  for (int j = 0; j < kFilterVectors; j++) a[j] = newer[j], b[j] = older[j];
  for (Index t = 0; t + 1 < length; t += 2) step(block[t], a, b), step(block[t + 1], b, a);

  const bool is_odd = length % 2;
  if (is_odd) step(block[length - 1], a, b);
  EMGJAX_UNROLL
  for (int j = 0; j < kFilterVectors; j++)
    newer[j] = is_odd ? b[j] : a[j], older[j] = is_odd ? a[j] : b[j];
}

// Filters the channels from `channel` on, in a block of samples that fits in the L1 cache.
// `delays` has two rows for each section.
inline void filter_block(const Filter& op, Index start, Index channel, FilterRow* delays) {
  const Index count = std::min(kFilterBlock, op.length - start);
  const Index channels = op.channels, remaining = channels - channel;
  const float* samples = op.samples + start * channels + channel;
  float* filtered = op.filtered + start * channels + channel;

  double offset[kFilterChannels];
  for_each_channel(remaining, [&](Index i) { offset[i] = op.offset[channel + i]; });

  FilterRow block[kFilterBlock];
  const auto values = reinterpret_cast<double (*)[kFilterChannels]>(block);
  if (remaining < kFilterChannels) std::fill_n(values[0], count * kFilterChannels, 0.0);
  for (Index t = 0; t < count; t++, samples += channels) {
    // The next block's memory arrives while this one is filtered.
    for (Index line = 0; line < kFilterChannels; line += 16) {
      __builtin_prefetch(samples + kFilterBlock * channels + line, 0, 2);
      __builtin_prefetch(filtered + (t + kFilterBlock) * channels + line, 1, 2);
    }
    for_each_channel(remaining, [&](Index i) { values[t][i] = samples[i] - offset[i]; });
  }

  for (Index s = 0; s < op.section_count; s++) {
    // A band-pass section has its zeros at 1 and -1, which spares half of the multiplications.
    const Section section = op.sections[s];
    if (section.b1 == 0 && section.b2 == -1) {
      run_section<true>(section, block, count, delays[2 * s], delays[2 * s + 1]);
    } else {
      run_section<false>(section, block, count, delays[2 * s], delays[2 * s + 1]);
    }
  }

  const double gain = op.gain;
  for_each_channel(remaining, [&](Index i) { offset[i] *= op.dc_gain; });
  for (Index t = 0; t < count; t++, filtered += channels)
    for_each_channel(remaining, [&](Index i) { filtered[i] = gain * values[t][i] + offset[i]; });
}

inline void filter(const Threads& threads, const Filter& op) {
  // Channels share no sums, so here the tasks may follow the number of threads.
  const Index groups = divide_up(op.channels, kFilterChannels), rows = 2 * op.section_count;
  const double work = 8.0 * op.length * op.channels * op.section_count;
  const Index parts = task_count(work, std::min(threads.size, groups));

  parallel_for(threads, parts, [&](Index part) {
    // Each thread has its own copy of the delays, since theirs would share lines of the cache.
    const Range range(part, parts, groups);
    std::vector<FilterRow> memory((range.end - range.begin) * rows);
    const auto delays = [&](Index group) { return memory.data() + (group - range.begin) * rows; };
    const auto copy_delays = [&](bool back) {
      for (Index group = range.begin; group < range.end; group++) {
        const Index channel = group * kFilterChannels;
        const size_t size = sizeof(double) * std::min(kFilterChannels, op.channels - channel);
        for (Index row = 0; row < rows; row++) {
          void *shared = op.memory + row * op.channels + channel, *own = delays(group) + row;
          std::memcpy(back ? shared : own, back ? own : shared, size);
        }
      }
    };

    copy_delays(/*back=*/false);
    for (Index start = 0; start < op.length; start += kFilterBlock) {
      for (Index group = range.begin; group < range.end; group++)
        filter_block(op, start, group * kFilterChannels, delays(group));
    }
    copy_delays(/*back=*/true);
  });
}

}  // namespace emgjax
