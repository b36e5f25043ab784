// A thread that carries frames between its queue on one port and its queue on the other.
#pragma once

#include <optional>
#include <thread>

#include "dataplane/io/worker_queues.h"
#include "dataplane/pipeline.h"

namespace rwgate::dataplane {

// Receives, enforces and transmits one burst. `ingress` has the queue on which each direction
// enters. False if no frame was waiting.
bool carry_burst(Pipeline& pipeline, PerDirection<Queue*> ingress, Direction direction);

// A frame that Linux has sent, for the port on which `ingress` enters.
struct FromHost {
  rte_mbuf* frame;
  Direction ingress;
};

class Worker {
 public:
  struct Placement {
    unsigned index = 0;
    std::optional<unsigned> cpu;
    bool busy_poll = false;
    Mailbox<FromHost>* from_host = nullptr;  // For one worker to transmit.
  };

  // The thread runs until destruction.
  Worker(const Placement& placement, WorkerQueues queues, const RuleTable& rules,
         PipelineShared& shared);

  const BasicStatistics<Counter>& statistics(Direction direction) {
    return pipeline_.statistics(direction);
  }

 private:
  void run(const std::stop_token& stop, const Grace& grace);
  void transmit_for_host();
  void sleep(const Grace::Reader& reader);

  Placement placement_;
  WorkerQueues queues_;
  Pipeline pipeline_;
  std::jthread thread_;  // Last, so that it ends before the rest goes.
};

}  // namespace rwgate::dataplane
