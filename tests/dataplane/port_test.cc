// A port over devices that fail, and what is asked of DPDK's drivers.

#include "dataplane/io/port.h"

#include <gmock/gmock.h>

#include "dataplane/io/af_xdp_queues.h"
#include "dataplane/io/ethdev_queue.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/io/pci_drivers.h"
#include "tests/support/gateway.h"

namespace rwgate::dataplane {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

// What the test decides about the hardware, and what it sees of it.
struct Hardware {
  bool is_present = true;
  bool has_link = false;
  std::optional<std::string> failure;
  std::uint64_t overruns = 0;
  unsigned attempts = 0;
  unsigned open_devices = 0;
};

class FakeDevice final : public Device, private Queue {
 public:
  explicit FakeDevice(Hardware& hardware) : hardware_(hardware) {
    ++hardware.attempts;
    if (!hardware.is_present) {
      throw std::runtime_error("it is away");
    }
    hardware.failure.reset();
    ++hardware.open_devices;
  }
  ~FakeDevice() override { --hardware_.open_devices; }

  Queue& queue(unsigned /*worker*/) override { return *this; }
  tl::expected<DeviceState, std::string> poll() override {
    if (hardware_.failure) {
      return tl::unexpected(*hardware_.failure);
    }
    return DeviceState{hardware_.has_link};
  }
  Losses take_losses() override { return {std::exchange(hardware_.overruns, 0)}; }

 private:
  std::size_t receive(std::span<rte_mbuf*> /*frames*/) override { return 0; }
  std::size_t transmit(std::span<rte_mbuf*> frames) override {
    free_all(frames);
    return frames.size();
  }

  Hardware& hardware_;
};

class PortOverADevice : public testing::Test {
 protected:
  PortOverADevice() { port.open(now); }

  static BufferPool make_pool() {
    test::need_eal();
    return BufferPool::for_software(2 * BufferPool::kCacheSize, 1500);
  }

  void pass(std::chrono::milliseconds time) {
    for (const net::Instant end = now + time; now < end;) {
      port.poll(now += 100ms);
    }
  }

  bool transmits() {
    rte_mbuf* frame = port.allocate();
    return port.queue(0).transmit({&frame, 1}) == 1;
  }

  Hardware hardware;
  net::Instant now;
  std::vector<unsigned> open_when_workers_were_awaited;
  Port port{{.kind = PortSettings::Kind::kPci, .name = "core"},
            Direction::kDownlink,
            1,
            make_pool(),
            {[this](const BufferPool&) { return std::make_unique<FakeDevice>(hardware); },
             [this] { open_when_workers_were_awaited.push_back(hardware.open_devices); },
             [](FrameLimit) {}}};
};

TEST_F(PortOverADevice, NegotiatesOnlyUntilItsFirstLink) {
  pass(1s);
  EXPECT_EQ(port.link(), LinkState::kNegotiating);
  hardware.has_link = true;
  pass(100ms);
  EXPECT_EQ(port.link(), LinkState::kUp);
  hardware.has_link = false;
  pass(100ms);
  EXPECT_EQ(port.link(), LinkState::kDown);
}

TEST_F(PortOverADevice, IsDownFromAResetUntilTheNewDeviceHasALink) {
  hardware.has_link = true;
  hardware.overruns = 3;
  pass(100ms);
  hardware.failure = "it asks for a reset";
  hardware.is_present = false;
  pass(100ms);
  EXPECT_EQ(port.status().trouble, "it asks for a reset");
  EXPECT_EQ(port.link(), LinkState::kDown);
  EXPECT_FALSE(transmits());
  EXPECT_EQ(port.queue(0).descriptor(), Queue::kSilent);
  EXPECT_THAT(open_when_workers_were_awaited, ElementsAre(1, 1)) << "it closed under a worker";
  EXPECT_EQ(hardware.open_devices, 0);

  pass(5s);
  EXPECT_EQ(hardware.attempts, 1 + 5);
  EXPECT_EQ(port.status().trouble, "it is away");

  hardware.is_present = true;
  hardware.has_link = false;
  hardware.overruns = 4;
  pass(1s);
  EXPECT_EQ(port.link(), LinkState::kDown);
  hardware.has_link = true;
  pass(100ms);
  EXPECT_TRUE(port.status().link_is_up && transmits());
  EXPECT_EQ(port.status().trouble, "");
  EXPECT_EQ(port.status().reopenings, 1);
  EXPECT_EQ(port.status().losses.overruns, 7);
}

TEST(Losses, ACounterThatWasSetToZeroCountsOn) {
  Losses seen;
  Losses total;
  for (const std::uint64_t count : {5, 9, 2}) {
    total += Losses{count, 0, 0, {{"rx_crc_errors", count}, {"tx_errors", 0}}}.since(seen);
  }
  EXPECT_EQ(total.overruns, 11);
  EXPECT_THAT(total.by_driver, ElementsAre(testing::Pair("rx_crc_errors", 11)));
}

TEST(QueuePairs, EachIsReadByExactlyOneWorker) {
  const auto indexes = [](unsigned worker) {
    std::vector<unsigned> all;
    for (const QueuePair& pair : share_of(worker, 3, queue_pairs_of(0, 4))) {
      all.push_back(pair.index);
    }
    return all;
  };
  EXPECT_THAT(indexes(0), ElementsAre(0, 3));
  EXPECT_THAT(indexes(1), ElementsAre(1));
  EXPECT_THAT(indexes(2), ElementsAre(2));
}

TEST(XdpQueues, AreAllOfTheInterfacesUnlessSomeAreNamed) {
  PortSettings port{PortSettings::Kind::kVdev, "net_af_xdp0,iface=eth1"};
  EXPECT_THAT(xdp_queues_for(port, {4, 4}, 1)->devices,
              ElementsAre("net_af_xdp0,iface=eth1,queue_count=4"));
  EXPECT_THAT(xdp_queues_for(port, {2, 1}, 1)->devices,
              ElementsAre("net_af_xdp0q0,iface=eth1,start_queue=0",
                          "net_af_xdp0q1,iface=eth1,start_queue=1"));
  EXPECT_THAT(xdp_queues_for(port, {64, 64}, 2)->trouble,
              HasSubstr("only 16 of the 64 queues of eth1 are read; lower them with: ethtool -L "
                        "eth1 combined 2"));
  EXPECT_THAT(xdp_queues_for(port, {2, 2}, 3).error(), HasSubstr("has 2 queue pair(s)"));
  port.device += ",start_queue=3";
  EXPECT_THAT(xdp_queues_for(port, {64, 64}, 1)->devices, ElementsAre(port.device));
  port.mtu = 9000;
  EXPECT_THAT(xdp_queues_for(port, {}, 1).error(), HasSubstr("at most 3498"));
}

TEST(PciDrivers, AreFoundAmongThoseInstalled) {
  EXPECT_EQ(find_pci_driver(0x8086, 0x1593), "net_ice");
  EXPECT_EQ(find_pci_driver(0x1af4, 0x1041), "net_virtio");
  EXPECT_EQ(find_pci_driver(0x10ec, 0x8139), "");
  EXPECT_EQ(find_pci_driver(0x1af4, 0x1041, "/nowhere"), std::nullopt);
}

}  // namespace
}  // namespace rwgate::dataplane
