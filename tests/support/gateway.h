// The real sessions, tables and pipeline, with frames from memory and a clock that tests move.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "dataplane/pipeline.h"
#include "dataplane/routing/router.h"
#include "policy/session_table.h"
#include "tests/support/frames.h"

namespace rwgate::test {

inline constexpr net::Direction kUp = net::Direction::kUplink;
inline constexpr net::Direction kDown = net::Direction::kDownlink;

policy::NamedDefinition rule(std::string name, const std::vector<std::string>& filters,
                             policy::Definition rest = {});

// The same in both directions.
policy::Qos qos(const policy::Bandwidth& bandwidth);

// Starts DPDK at the first call, with room for one small Router at a time.
void need_eal();

// A frame that was handed to Linux.
struct Punted {
  Octets frame;
  int interface;
  net::Address next_hop;
};

// One worker's view.
class Wire final : private dataplane::Egress {
 public:
  Wire(const dataplane::RuleTable& table, dataplane::PipelineShared& shared);
  ~Wire() override;

  // The frames that went on, in their order.
  std::vector<Octets> burst(net::Direction direction, const std::vector<Octets>& frames);

  // The drop counters that moved, or "pass", "returned", "punted", or "kept" if nothing came of the
  // frame. One that passes is changed in place.
  std::string disposition(net::Direction direction, Octets& frame);
  std::string up(Octets frame) { return disposition(kUp, frame); }
  std::string down(Octets frame) { return disposition(kDown, frame); }

  // Quicker: for frames that are sent again and again.
  bool passes(net::Direction direction, Octets& frame);

  [[nodiscard]] std::uint64_t drops(net::Direction direction, dataplane::Drop reason) const {
    return pipeline_->statistics(direction)[reason].read();
  }

  net::Time now = std::chrono::hours(1);
  net::PerDirection<std::vector<Octets>> left;  // In the last burst.
  std::vector<Punted> punted;                   // Likewise.

 private:
  struct Buffer;

  std::size_t forward(net::Direction direction, std::span<rte_mbuf*> frames) override;
  void discard(std::span<rte_mbuf*> frames) override;
  rte_mbuf* allocate_like(const rte_mbuf& model) override;
  rte_mbuf* lend(const Octets& content);
  void take_punts();

  dataplane::PipelineShared& shared_;
  std::unique_ptr<dataplane::Pipeline> pipeline_;
  std::vector<std::unique_ptr<Buffer>> lent_;
};

struct GatewaySettings {
  policy::Capacity capacity{1000, 1000, 100'000};
  policy::Settings policy;
  dataplane::PipelineSettings pipeline;
  unsigned workers = 1;
  dataplane::Simd simd = dataplane::widest_simd();
  std::optional<dataplane::RoutingSettings> routing;  // DPDK must have been started.
};

struct Gateway {
  explicit Gateway(const GatewaySettings& settings = {});

  // These throw on a refusal.
  policy::EffectsBySession apply(const policy::Decision& decision,
                                 const std::string& session = "session");
  void install(const policy::NamedDefinition& named, const std::string& session = "session");

  [[nodiscard]] net::Instant now() const { return net::Instant(wire.now); }
  [[nodiscard]] policy::FlowCounters counters(const std::string& name,
                                              net::Direction direction) const;

  dataplane::RuleTable table;
  policy::SessionTable sessions;
  dataplane::PipelineShared shared;
  std::unique_ptr<dataplane::Router> router;  // Null on a wire.
  Wire wire;
};

}  // namespace rwgate::test
