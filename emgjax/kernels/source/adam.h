// One step of Adam in place, in one pass over the weights where XLA makes three.
#pragma once

#include <cmath>

#include "threads.h"

namespace emgjax {

struct AdamStep {
  float rate;
  float l2;            // Times the weights, added to the gradient.
  float weight_decay;  // Times the weights, added to the update.
  float first_decay, second_decay;
  float first_share, second_share;  // 1 minus each decay, rounded once.
  float first_correction, second_correction;
  float epsilon;
};

inline void adam(const Threads& threads, const AdamStep step, Index count, const float* gradients,
                 float* weights, float* first_moments, float* second_moments) {
  const Index parts = task_count(16.0 * count, 64);
  parallel_for(threads, parts, [=](Index part) {
    const Share share(part, parts, count);
    const AdamStep own = step;
    const float* __restrict gradient = gradients;
    float* __restrict weight = weights;
    float* __restrict first = first_moments;
    float* __restrict second = second_moments;

    for (Index i = share.begin; i < share.end; i++) {
      const float slope = gradient[i] + own.l2 * weight[i];
      first[i] = own.first_decay * first[i] + own.first_share * slope;
      second[i] = own.second_decay * second[i] + own.second_share * slope * slope;

      const float spread = std::sqrt(second[i] * own.second_correction) + own.epsilon;
      const float update = first[i] * own.first_correction / spread;
      weight[i] -= own.rate * (update + own.weight_decay * weight[i]);
    }
  });
}

}  // namespace emgjax
