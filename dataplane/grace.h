// Tells the writer when every reader has finished what it was doing: DPDK's QSBR with an owner.
#pragma once

#include <cstdlib>
#include <memory>

struct rte_rcu_qsbr;

namespace rwgate::dataplane {

class Grace {
 public:
  explicit Grace(unsigned readers);

  // Returns once each reader that was online has reported or gone offline.
  void wait() const;

  // One thread's membership. It starts online.
  class Reader {
   public:
    Reader(const Grace& grace, unsigned index);
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    void report() const;  // It holds nothing that it read before.
    void go_offline() const;
    void go_online() const;

   private:
    rte_rcu_qsbr* state_;
    unsigned index_;
  };

 private:
  std::unique_ptr<rte_rcu_qsbr, decltype(&std::free)> state_;
};

}  // namespace rwgate::dataplane
