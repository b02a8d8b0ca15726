// Tasks on someone else's threads, and the scratch memory that they work in.
//
// How work is cut into tasks, and the order in which their sums are added, depend on its shape
// alone. A result is therefore the same on any number of threads.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <new>
#include <system_error>
#include <thread>
#include <vector>

#include "vector.h"

namespace emgjax {

// A thread pool of `size` threads. The calling thread works as one of them.
struct Threads {
  Index size;
  std::function<void(std::function<void()>)> schedule;
};

// Threads for a caller that has no pool. They are joined when this ends.
class OwnThreads {
 public:
  Threads up_to(Index size) {
    return {size, [this](std::function<void()> task) {
              try {
                started_.emplace_back(std::move(task));
              } catch (const std::system_error&) {  // The caller then does that share too.
              }
            }};
  }
  ~OwnThreads() {
    for (std::thread& thread : started_) thread.join();
  }

 private:
  std::vector<std::thread> started_;
};

// While it lives, this thread takes subnormal numbers as 0, as XLA does. They are very slow.
class FlushSubnormals {
 public:
#if defined(__x86_64__)
  FlushSubnormals() : saved_(__builtin_ia32_stmxcsr()) { __builtin_ia32_ldmxcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved_); }
#elif defined(__aarch64__)
  FlushSubnormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    asm volatile("msr fpcr, %0" : : "r"(saved_ | 1 << 24));
  }
  ~FlushSubnormals() { asm volatile("msr fpcr, %0" : : "r"(saved_)); }
#endif

 private:
  uint64_t saved_ = 0;
};

// Calls `task` with each number below `count`, and returns when all have ended.
//
// The caller waits only for tasks that have begun, so a busy pool cannot block it.
inline void parallel_for(const Threads& threads, Index count,
                         const std::function<void(Index)>& task) {
  struct Progress {
    std::atomic<Index> next{0};
    std::mutex mutex;
    std::condition_variable all_ended;
    std::atomic<Index> ended{0};
    bool out_of_memory = false;
  };
  // A helper may start after the caller has returned. It then finds no task, and touches only this.
  auto progress = std::make_shared<Progress>();

  auto work = [progress, count, &task] {
    FlushSubnormals flush;
    Index done = 0;
    bool out_of_memory = false;
    for (Index number; (number = progress->next++) < count; done++) {
      try {
        task(number);
      } catch (const std::bad_alloc&) {
        out_of_memory = true;
      }
    }
    std::lock_guard lock(progress->mutex);
    progress->out_of_memory |= out_of_memory;
    if ((progress->ended += done) == count) progress->all_ended.notify_one();
  };

  for (Index helper = 1; helper < std::min(threads.size, count); helper++) threads.schedule(work);
  work();

  // The last task is usually about to end, and falling asleep takes longer than that.
  const auto patience = std::chrono::steady_clock::now() + std::chrono::microseconds(500);
  while (progress->ended < count && std::chrono::steady_clock::now() < patience)
    std::this_thread::yield();

  std::unique_lock lock(progress->mutex);
  progress->all_ended.wait(lock, [&] { return progress->ended == count; });
  if (progress->out_of_memory) throw std::bad_alloc();
}

// Into how many tasks, up to `most`, to cut work of so many multiplications. Waking a thread takes
// about as long as a million of them.
inline Index task_count(double multiplications, Index most) {
  return std::max<Index>(std::min<double>(multiplications / 2e6, most), 1);
}

// Part `number` of `count` things that are shared out among `parts`.
struct Share {
  Share(Index number, Index parts, Index count)
      : begin(count * number / parts), end(count * (number + 1) / parts) {}
  Index begin, end;
};

// Floats that last as long as this object. Each thread keeps its buffers for the next use, since
// fresh memory costs a page fault every 4 kB.
class Scratch {
 public:
  explicit Scratch(Index count) : count_(count) {
    Stack& own = stack();
    if (own.used == own.buffers.size()) own.buffers.emplace_back();
    std::vector<Line>& buffer = own.buffers[own.used];
#if defined(__SANITIZE_ADDRESS__)
    buffer = std::vector<Line>();  // At its exact size, an overrun is seen.
#endif
    const size_t lines = divide_up(count, 16);
    if (buffer.size() < lines) buffer = std::vector<Line>(lines);
    data_ = reinterpret_cast<float*>(buffer.data());
    own.used++;
  }
  ~Scratch() { stack().used--; }
  Scratch(const Scratch&) = delete;

  operator float*() const { return data_; }
  void clear() const { std::fill_n(data_, count_, 0.0f); }

 private:
  struct alignas(64) Line {
    float values[16];
  };
  struct Stack {
    std::vector<std::vector<Line>> buffers;
    size_t used = 0;
  };
  static Stack& stack() {
    thread_local Stack own;
    return own;
  }

  Index count_;
  float* data_;
};

// A matrix of sums for each part of some work, to be added up in the parts' order.
class PartialSums {
 public:
  PartialSums(Index parts, Index rows, Index columns)
      : parts_(parts), rows_(rows), columns_(columns), sums_(parts * rows * stride()) {}

  Index stride() const { return padded(columns_); }
  float* of(Index part) const { return sums_ + part * rows_ * stride(); }
  float* cleared(Index part) const {
    return std::fill_n(of(part), rows_ * stride(), 0.0f), of(part);
  }

  void add_up(const Threads& threads, float* total) const {
    const Index tasks = task_count(10.0 * parts_ * rows_ * columns_, rows_);
    parallel_for(threads, tasks, [&](Index task) {
      const Share share(task, tasks, rows_);
      for (Index row = share.begin; row < share.end; row++) {
        for (Index column = 0; column < columns_; column += kLanes) {
          Vector sum{};
          for (Index part = 0; part < parts_; part++)
            sum += load(of(part) + row * stride() + column);
          store(total + row * columns_ + column, sum, columns_ - column);
        }
      }
    });
  }

 private:
  Index parts_, rows_, columns_;
  Scratch sums_;
};

}  // namespace emgjax
