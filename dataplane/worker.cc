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
  void discard(std::span<rte_mbuf*> frames) override { free_all(frames); }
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

Worker::Worker(const Placement& placement, WorkerQueues queues, const RuleTable& rules,
               PipelineShared& shared)
    : placement_(placement),
      queues_(std::move(queues)),
      pipeline_(rules, shared),
      thread_([this, &rules](const std::stop_token& stop) { run(stop, rules.grace()); }) {
  pthread_setname_np(thread_.native_handle(), fmt::format("worker-{}", placement.index).c_str());
  if (placement.cpu) {
    pin(thread_, *placement.cpu);
  }
}

void Worker::run(const std::stop_token& stop, const Grace& grace) {
  const std::stop_callback wake(stop, [this] { queues_.bell->ring(); });
  rte_thread_register();  // For a buffer cache of its own.
  const Grace::Reader reader(grace, placement_.index);
  while (!stop.stop_requested()) {
    const bool carried_up = carry_burst(pipeline_, queues_.ingress, Direction::kUplink);
    const bool carried_down = carry_burst(pipeline_, queues_.ingress, Direction::kDownlink);
    reader.report();
    if (placement_.from_host != nullptr && !placement_.from_host->empty()) {
      transmit_for_host();
    }
    if (!carried_up && !carried_down && !placement_.busy_poll) {
      sleep(reader);
    }
  }
  rte_thread_unregister();
}

void Worker::transmit_for_host() {
  for (auto [frame, ingress] : placement_.from_host->take()) {
    queues_.ingress[ingress]->transmit({&frame, 1});
  }
}

// Until a frame arrives; or for a moment, if a queue cannot tell us. A port may close its device
// while we are offline, and then rings the bell.
void Worker::sleep(const Grace::Reader& reader) {
  static constexpr timespec kNap{.tv_nsec = 100'000};
  enum Source : std::size_t { kBell, kHost, kFirstPort };
  std::array<pollfd, kFirstPort + kMaxAccessPorts + 1> watched;
  watched[kBell] = {queues_.bell->descriptor(), POLLIN};
  watched[kHost] = {placement_.from_host == nullptr ? -1 : placement_.from_host->descriptor(),
                    POLLIN};
  const auto ports = std::span(watched).subspan(kFirstPort, queues_.by_port.size());
  std::ranges::transform(queues_.by_port, ports.begin(), [](const Queue* queue) {
    return pollfd{queue->descriptor(), POLLIN};
  });
  const bool all_can_wake = std::ranges::count(ports, Queue::kMustBePolled, &pollfd::fd) == 0;

  reader.go_offline();
  ppoll(watched.data(), kFirstPort + ports.size(), all_can_wake ? nullptr : &kNap, nullptr);
  reader.go_online();

  if (watched[kBell].revents != 0) {
    queues_.bell->clear();
  }
  if (watched[kHost].revents != 0) {
    transmit_for_host();
  }
  for (std::size_t index = 0; index < ports.size(); ++index) {
    if ((ports[index].revents & POLLERR) != 0) {
      queues_.by_port[index]->clear_error();
    }
  }
}

}  // namespace rwgate::dataplane
