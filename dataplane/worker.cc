#include "dataplane/worker.h"

#include <fmt/core.h>
#include <poll.h>
#include <pthread.h>

#include <stdexcept>

#include "dataplane/io/mbuf.h"

namespace rwgate::dataplane {
namespace {

class QueueEgress final : public Egress {
 public:
  explicit QueueEgress(PerDirection<Queue*> ingress) : ingress_(ingress) {}

  std::size_t forward(Direction direction, std::span<rte_mbuf*> frames) override {
    return ingress_[net::opposite(direction)]->transmit(frames);
  }
  void discard(std::span<rte_mbuf*> frames) override {
    rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(frames.size()));
  }
  rte_mbuf* allocate_like(const rte_mbuf& model) override { return rte_pktmbuf_alloc(model.pool); }

 private:
  PerDirection<Queue*> ingress_;
};

void pin(std::jthread& thread, unsigned cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof set, &set) != 0) {
    throw std::runtime_error(
        fmt::format("dataplane.cpus names CPU {}, which this process may not use", cpu));
  }
}

}  // namespace

bool carry_burst(Pipeline& pipeline, PerDirection<Queue*> ingress, Direction direction) {
  std::array<rte_mbuf*, kMaxBurst> buffer;
  const auto frames = std::span(buffer).first(ingress[direction]->receive(buffer));
  if (frames.empty()) {
    return false;
  }
  QueueEgress egress(ingress);
  pipeline.run(frames, direction, time_of(std::chrono::steady_clock::now()), egress);
  return true;
}

Worker::Worker(const Placement& placement, PerDirection<Queue*> ingress, const RuleTable& rules,
               PipelineShared& shared)
    : placement_(placement),
      ingress_(ingress),
      pipeline_(rules, shared),
      thread_([this, &rules](const std::stop_token& stop) { run(stop, rules.grace()); }) {
  pthread_setname_np(thread_.native_handle(), fmt::format("worker-{}", placement.index).c_str());
  if (placement.cpu) {
    pin(thread_, *placement.cpu);
  }
}

void Worker::run(const std::stop_token& stop, const Grace& grace) {
  const std::stop_callback wake(stop, [this] { stop_bell_.ring(); });
  rte_thread_register();  // For a buffer cache of its own.
  const Grace::Reader reader(grace, placement_.index);
  while (!stop.stop_requested()) {
    const bool carried_up = carry_burst(pipeline_, ingress_, Direction::kUplink);
    const bool carried_down = carry_burst(pipeline_, ingress_, Direction::kDownlink);
    reader.report();
    if (placement_.from_host != nullptr && !placement_.from_host->empty()) {
      transmit_for_host();
    }
    if (!carried_up && !carried_down && !placement_.busy_poll) {
      reader.go_offline();
      sleep();
      reader.go_online();
    }
  }
  rte_thread_unregister();
}

void Worker::transmit_for_host() {
  for (auto [frame, ingress] : placement_.from_host->take()) {
    ingress_[ingress]->transmit({&frame, 1});
  }
}

// Until a frame arrives; or for a moment, if a queue cannot tell us.
void Worker::sleep() {
  static constexpr timespec kNap{.tv_nsec = 100'000};
  std::array<pollfd, 4> watched{
      {{ingress_.uplink->descriptor(), POLLIN},
       {ingress_.downlink->descriptor(), POLLIN},
       {placement_.from_host == nullptr ? -1 : placement_.from_host->descriptor(), POLLIN},
       {stop_bell_.descriptor(), POLLIN}}};
  const bool all_can_wake = watched[0].fd >= 0 && watched[1].fd >= 0;
  ppoll(watched.data(), watched.size(), all_can_wake ? nullptr : &kNap, nullptr);
  for (const Direction direction : net::kDirections) {
    ingress_[direction]->woke(watched[static_cast<std::size_t>(direction)].revents);
  }
  if (watched[2].revents != 0) {
    transmit_for_host();
  }
}

}  // namespace rwgate::dataplane
