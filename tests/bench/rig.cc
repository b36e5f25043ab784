#include "tests/bench/rig.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "dataplane/io/buffer_pool.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/worker.h"
#include "tests/bench/frames.h"

namespace rwgate::bench {
namespace {

using dataplane::kMaxBurst;
using net::Direction;

class MemoryQueue final : public dataplane::Queue {
 public:
  std::size_t receive(std::span<rte_mbuf*> frames) override {
    std::copy_n(arriving.begin() + received, frames.size(), frames.begin());
    received += static_cast<std::ptrdiff_t>(frames.size());
    return frames.size();
  }

  std::size_t transmit(std::span<rte_mbuf*> frames) override {
    std::ranges::copy(frames, departed.begin() + transmitted);
    transmitted += static_cast<std::ptrdiff_t>(frames.size());
    return frames.size();
  }

  std::array<rte_mbuf*, kChunk / 2> arriving{};
  std::array<rte_mbuf*, kChunk / 2> departed{};
  std::ptrdiff_t received = 0;
  std::ptrdiff_t transmitted = 0;
};

class Rig final : public Subject {
 public:
  Rig(Scene& scene, Share share)
      : scene_(scene),
        share_(share),
        pool_(dataplane::BufferPool::for_software(2 * kChunk, 1500)),
        pipeline_(scene.gateway.table, scene.gateway.shared),
        reader_(scene.gateway.table.grace(), share.worker),
        random_(share.worker) {
    reader_.go_offline();
  }

  void prepare() override {
    for (const Direction direction : net::kDirections) {
      MemoryQueue& queue = queues_[direction];
      queue.received = queue.transmitted = 0;
      if (rte_pktmbuf_alloc_bulk(pool_.get(), queue.arriving.data(), kChunk / 2) != 0) {
        throw std::runtime_error("a buffer has leaked");
      }
      for (std::size_t index = 0; index < kChunk / 2; ++index) {
        const Probe& probe = probes_[direction][index] = draw();
        rte_mbuf& frame = *queue.arriving[index];
        dataplane::set_length(
            frame, scene_.write_arrival(dataplane::room_of(frame), probe, direction).size());
      }
    }
  }

  void process() override {
    reader_.go_online();
    for (std::size_t turn = 0; turn < kChunk / kMaxBurst / 2; ++turn) {
      for (const Direction direction : net::kDirections) {
        carry_burst(pipeline_, {&queues_.uplink, &queues_.downlink}, direction);
      }
      reader_.report();
    }
    reader_.go_offline();
  }

  void verify() override {
    if (share_.worker == 0 && !scene_.gateway.shared.latches.empty()) {
      scene_.gateway.shared.latches.take();  // As the control thread would.
    }
    for (const Direction direction : net::kDirections) {
      MemoryQueue& egress = queues_[net::opposite(direction)];
      std::ptrdiff_t expected = 0;
      for (const Probe& probe : probes_[direction]) {
        if (probe.mark && (expected == egress.transmitted ||
                           !is_right(*egress.departed[expected++], probe, direction))) {
          fail("a packet was lost or is wrong");
        }
      }
      if (expected != egress.transmitted) {
        fail("a forbidden packet passed");
      }
      rte_pktmbuf_free_bulk(egress.departed.data(), static_cast<unsigned>(expected));
    }
  }

 private:
  Probe draw() {
    for (;;) {
      const Probe probe = scene_.workload.draw(random_, scene_.rules);
      if (probe.access_port / 2 % share_.workers == share_.worker) {
        return probe;
      }
    }
  }

  [[nodiscard]] bool is_right(const rte_mbuf& frame, const Probe& probe,
                              Direction direction) const {
    std::array<std::uint8_t, kLongestFrame> room;
    return std::ranges::equal(dataplane::bytes_of(frame),
                              scene_.write_departure(room, probe, direction));
  }

  [[noreturn]] void fail(std::string_view fault) const {
    throw std::runtime_error(fmt::format("{}: {}", scene_.workload.name, fault));
  }

  Scene& scene_;
  Share share_;
  dataplane::BufferPool pool_;
  dataplane::Pipeline pipeline_;
  dataplane::Grace::Reader reader_;
  Random random_;
  net::PerDirection<MemoryQueue> queues_;
  net::PerDirection<std::array<Probe, kChunk / 2>> probes_;
};

}  // namespace

std::unique_ptr<Subject> make_rig(Scene& scene, Share share) {
  return std::make_unique<Rig>(scene, share);
}

}  // namespace rwgate::bench
