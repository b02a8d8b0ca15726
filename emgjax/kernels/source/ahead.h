// Memory that will be needed soon. A product fetches it a line at a time while it multiplies, so
// the wait for it costs nothing.
#pragma once

#include "vector.h"

namespace emgjax {

constexpr Index kLine = 16;  // Floats in a cache line.

// So many cache lines, `step` floats apart.
struct Lines {
  const float* first = nullptr;
  Index step = 0, count = 0;
};

class Ahead {
 public:
  // `count` floats at `offset`, unless `data` is null.
  void add(const float* data, Index offset, Index count) {
    if (data) add(Lines{data + offset, kLine, divide_up(count, kLine)});
  }

  void add(const Matrix& block) {
    for (Index column = 0; block.rows > 0 && column < block.columns; column += kLine) {
      add(Lines{block.data + column, block.stride, block.rows});
    }
  }

  // The next lines, at most `most` of them.
  Lines take(Index most) {
    if (next_ == size_) return {};
    Lines& rest = runs_[next_];
    const Lines taken = {rest.first, rest.step, std::min(most, rest.count)};
    if ((rest.count -= taken.count) == 0) {
      next_++;
    } else {
      rest.first += taken.count * rest.step;
    }
    return taken;
  }

 private:
  // It is only a hint, so what finds no room is dropped.
  void add(const Lines& lines) {
    if (size_ < kMostRuns && lines.count > 0) runs_[size_++] = lines;
  }

  static constexpr int kMostRuns = 40;
  Lines runs_[kMostRuns];
  int size_ = 0, next_ = 0;
};

}  // namespace emgjax
