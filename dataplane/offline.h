// The pipeline on frames from memory, one at a time. It needs no port and no EAL.
#pragma once

#include <list>
#include <memory>
#include <span>
#include <vector>

#include "dataplane/pipeline.h"

namespace rwgate::dataplane {

class Offline final : private Egress {
 public:
  struct Departure {
    Direction direction;
    PortIndex port;
    std::vector<std::uint8_t> frame;
  };

  static constexpr std::size_t kLongestFrame = 65'000;

  Offline(const RuleTable& rules, PipelineShared& shared, const Pipeline::Options& options);
  ~Offline() override;

  std::vector<Departure> run(std::span<const std::uint8_t> frame, Direction direction,
                             PortIndex port, Time now);

  // Gives up the fragments that still wait.
  void finish(Time now);

  const BasicStatistics<Counter>& statistics(Direction direction) {
    return pipeline_->statistics(direction);
  }

 private:
  struct Buffer;

  std::size_t forward(Direction direction, std::span<rte_mbuf*> frames) override;
  void discard(std::span<rte_mbuf*> /*frames*/) override {}
  rte_mbuf* allocate_like(const rte_mbuf& model) override;
  rte_mbuf* allocate(std::size_t size);

  std::unique_ptr<Pipeline> pipeline_;
  std::list<Buffer> buffers_;  // Of the present frame, and of what is made of it.
  std::vector<Departure> departures_;
};

}  // namespace rwgate::dataplane
