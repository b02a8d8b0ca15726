// A queue of memory to prefetch. `multiply` fetches one cache line in each step of its inner loop,
// which hides the latency of memory.
#pragma once

#include "vector.h"

namespace emgjax {

constexpr Index kLine = 16;  // Floats in a cache line.

// A run of `count` cache lines, `step` floats apart.
struct Lines {
  const float* first = nullptr;
  Index step = 0, count = 0;
};

class PrefetchQueue {
 public:
  // Queues `count` floats at `offset`, unless `data` is null.
  void add(const float* data, Index offset, Index count) {
    if (data) add(Lines{data + offset, kLine, divide_up(count, kLine)});
  }

  void add(const Matrix& block) {
    for (Index column = 0; block.rows > 0 && column < block.columns; column += kLine) {
      add(Lines{block.data + column, block.stride, block.rows});
    }
  }

  // Removes and returns up to `max_count` lines.
  Lines take(Index max_count) {
    if (next_ == size_) return {};
    Lines& rest = runs_[next_];
    const Lines taken = {rest.first, rest.step, std::min(max_count, rest.count)};
    if ((rest.count -= taken.count) == 0) {
      next_++;
    } else {
      rest.first += taken.count * rest.step;
    }
    return taken;
  }

  void fetch(Index max_count) {
    const Lines lines = take(max_count);
    for (Index i = 0; i < lines.count; i++) __builtin_prefetch(lines.first + i * lines.step, 0, 2);
  }

 private:
  // Prefetching is only a hint, so lines are dropped when the queue is full.
  void add(const Lines& lines) {
    if (size_ < kMaxRuns && lines.count > 0) runs_[size_++] = lines;
  }

  static constexpr int kMaxRuns = 40;
  Lines runs_[kMaxRuns];
  int size_ = 0, next_ = 0;
};

}  // namespace emgjax
