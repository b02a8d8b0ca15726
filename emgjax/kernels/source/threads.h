// Parallel loops on a borrowed thread pool, and the scratch memory of their tasks.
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

// Threads for a caller that has no pool. The destructor joins them.
class ScopedThreads {
 public:
  Threads up_to(Index size) {
    return {size, [this](std::function<void()> task) {
              try {
                started_.emplace_back(std::move(task));
              } catch (const std::system_error&) {  // The caller then runs those tasks too.
              }
            }};
  }
  ~ScopedThreads() {
    for (std::thread& thread : started_) thread.join();
  }

 private:
  std::vector<std::thread> started_;
};

// Within its scope, this thread treats subnormal numbers as 0, as XLA does, because they are slow.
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
  if (threads.size <= 1 || count <= 1) {
    FlushSubnormals flush;
    for (Index number = 0; number < count; number++) task(number);
    return;
  }

  struct Progress {
    std::atomic<Index> next{0};
    std::mutex mutex;
    std::condition_variable all_ended;
    std::atomic<Index> ended{0};
    bool out_of_memory = false;
  };
  // A helper may start after the caller has returned. It then touches only `progress`.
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

  // The last task is usually about to end, and sleeping would take longer than spinning.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(500);
  while (progress->ended < count && std::chrono::steady_clock::now() < deadline)
    std::this_thread::yield();

  std::unique_lock lock(progress->mutex);
  progress->all_ended.wait(lock, [&] { return progress->ended == count; });
  if (progress->out_of_memory) throw std::bad_alloc();
}

// Returns the number of tasks, from 1 to `max_tasks`, into which to split some work. Waking a
// thread takes about as long as a million multiplications.
inline Index task_count(double multiplications, Index max_tasks) {
  return std::max<Index>(std::min<double>(multiplications / 2e6, max_tasks), 1);
}

// The indices in part `number`, when `count` items are split evenly into `parts`.
struct Range {
  Range(Index number, Index parts, Index count)
      : begin(count * number / parts), end(count * (number + 1) / parts) {}
  Index begin, end;
};

// A temporary buffer of floats. Each thread keeps its buffers for the next use, since
// fresh memory costs a page fault every 4 kB.
class Scratch {
 public:
  explicit Scratch(Index count) : count_(count) {
    Stack& pool = stack();
    if (pool.used == pool.buffers.size()) pool.buffers.emplace_back();
    std::vector<Line>& buffer = pool.buffers[pool.used];
#if defined(__SANITIZE_ADDRESS__)
    buffer = std::vector<Line>();  // The sanitizer needs the exact size to see an overrun.
#endif
    const size_t lines = divide_up(count, 16);
    if (buffer.size() < lines) buffer = std::vector<Line>(lines);
    data_ = reinterpret_cast<float*>(buffer.data());
    pool.used++;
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
    thread_local Stack pool;
    return pool;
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
  float* at(Index part) const { return sums_ + part * rows_ * stride(); }
  float* cleared(Index part) const {
    return std::fill_n(at(part), rows_ * stride(), 0.0f), at(part);
  }

  void add_up(const Threads& threads, float* total) const {
    const Index tasks = task_count(10.0 * parts_ * rows_ * columns_, rows_);
    parallel_for(threads, tasks, [&](Index task) {
      const Range range(task, tasks, rows_);
      for (Index row = range.begin; row < range.end; row++) {
        for (Index column = 0; column < columns_; column += kLanes) {
          Vector sum{};
          for (Index part = 0; part < parts_; part++)
            sum += load(at(part) + row * stride() + column);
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
