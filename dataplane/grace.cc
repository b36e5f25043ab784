#include "dataplane/grace.h"

#include <rte_config.h>
#include <rte_rcu_qsbr.h>

#include <chrono>
#include <new>
#include <thread>

namespace rwgate::dataplane {

Grace::Grace(unsigned readers)
    : state_(static_cast<rte_rcu_qsbr*>(
                 std::aligned_alloc(RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(readers))),
             std::free) {
  if (!state_) {
    throw std::bad_alloc();
  }
  rte_rcu_qsbr_init(state_.get(), readers);
}

void Grace::wait() const {
  // A running worker reports within a burst. One that does not may be waiting for this very core.
  constexpr unsigned kSpins = 200;
  const std::uint64_t token = rte_rcu_qsbr_start(state_.get());
  for (unsigned tries = 0; rte_rcu_qsbr_check(state_.get(), token, false) == 0; ++tries) {
    if (tries < kSpins) {
      rte_pause();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(10));
    }
  }
}

Grace::Reader::Reader(const Grace& grace, unsigned index)
    : state_(grace.state_.get()), index_(index) {
  rte_rcu_qsbr_thread_register(state_, index_);
  go_online();
}

Grace::Reader::~Reader() {
  go_offline();
  rte_rcu_qsbr_thread_unregister(state_, index_);
}

void Grace::Reader::report() const {
  rte_rcu_qsbr_quiescent(state_, index_);
}

void Grace::Reader::go_offline() const {
  rte_rcu_qsbr_thread_offline(state_, index_);
}

void Grace::Reader::go_online() const {
  rte_rcu_qsbr_thread_online(state_, index_);
}

}  // namespace rwgate::dataplane
