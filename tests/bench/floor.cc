#include "tests/bench/floor.h"

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_cycles.h>
#include <rte_hash.h>
#include <rte_hash_crc.h>
#include <rte_malloc.h>
#include <rte_meter.h>

#include <array>
#include <stdexcept>

#include "dataplane/region.h"
#include "net/units.h"

namespace rwgate::bench {
namespace {

constexpr std::size_t kBurst = 64;

// A DPDK heap on the same kind of pages as our own tables, so that neither side has the better TLB.
int huge_page_heap() {
  constexpr std::size_t kSize = std::size_t{256} << 20;
  constexpr std::size_t kPage = std::size_t{2} << 20;
  static const int socket = [] {
    static const dataplane::Region region(kSize);
    if (rte_malloc_heap_create("floor") != 0 ||
        rte_malloc_heap_memory_add("floor", region.data(), kSize, nullptr, 0, kPage) != 0) {
      throw std::runtime_error("cannot create the floor's heap");
    }
    return rte_malloc_heap_get_socket("floor");
  }();
  return socket;
}

class Floor final : public Subject {
 public:
  explicit Floor(std::uint32_t flows) : flows_(flows), states_(2 * std::size_t{flows}) {
    const std::string name = fmt::format("floor{}", flows);
    const rte_hash_parameters parameters{.name = name.c_str(),
                                         .entries = flows + flows / 4,
                                         .key_len = sizeof(Key),
                                         .hash_func = rte_hash_crc,
                                         .socket_id = huge_page_heap()};
    hash_.reset(rte_hash_create(&parameters));
    rte_meter_trtcm_params rates{
        .cir = 50'000'000, .pir = 100'000'000, .cbs = 500'000, .pbs = 1'000'000};
    if (!hash_ || rte_meter_trtcm_profile_config(&profile_, &rates) != 0) {
      throw std::runtime_error("cannot set up the floor");
    }
    for (std::uint32_t flow = 0; flow < flows; ++flow) {
      const Key key = key_of(flow);
      const std::int32_t position = rte_hash_add_key(hash_.get(), &key);
      if (position < 0) {
        throw std::runtime_error("the floor's hash table is full");
      }
      rte_meter_trtcm_config(&states_[position].meter, &profile_);
    }
  }

  void prepare() override {
    for (Key& key : keys_) {
      key = key_of(random_.below(flows_));
    }
    passed_ = 0;
  }

  void process() override {
    for (std::size_t first = 0; first < kChunk; first += kBurst) {
      std::array<const void*, kBurst> keys;
      std::array<std::int32_t, kBurst> positions;
      for (std::size_t index = 0; index < kBurst; ++index) {
        keys[index] = &keys_[first + index];
      }
      rte_hash_lookup_bulk(hash_.get(), keys.data(), kBurst, positions.data());
      for (const std::int32_t position : positions) {
        __builtin_prefetch(&states_[position], 1);
      }
      const std::uint64_t now = rte_rdtsc();
      std::size_t passed = 0;
      for (const std::int32_t position : positions) {
        State& state = states_[position];
        if (rte_meter_trtcm_color_blind_check(&state.meter, &profile_, now, 46) != RTE_COLOR_RED) {
          state.packets += 1;
          state.octets += 46;
          ++passed;
        }
      }
      passed_ += passed;
    }
  }

  void verify() override {
    if (passed_ != kChunk) {
      throw std::runtime_error("the floor dropped a packet");
    }
  }

 private:
  using Key = std::array<std::uint32_t, 4>;

  struct alignas(net::kCacheLine) State {
    rte_meter_trtcm meter;
    std::uint64_t packets;
    std::uint64_t octets;
  };

  static Key key_of(std::uint32_t flow) {
    return {0x0a000000 + flow, 0xc6120000 + flow % 65536, flow * 2, 17};
  }

  std::uint32_t flows_;
  dataplane::Table<State> states_;
  std::unique_ptr<rte_hash, void (*)(rte_hash*)> hash_{nullptr, rte_hash_free};
  rte_meter_trtcm_profile profile_{};
  Random random_;
  std::array<Key, kChunk> keys_{};
  std::size_t passed_ = 0;
};

}  // namespace

std::unique_ptr<Subject> make_floor(std::uint32_t flows) {
  return std::make_unique<Floor>(flows);
}

}  // namespace rwgate::bench
