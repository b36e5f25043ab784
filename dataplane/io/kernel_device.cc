// A kernel interface, through AF_PACKET.
//
// DPDK's net_af_packet will not do for a transparent wire. It turns an 802.1ad tag into 802.1Q,
// has the kernel reassemble fragments, ignores unfinished checksums, cuts large packets short, and
// offers no descriptor to sleep on.

#include <arpa/inet.h>
#include <fmt/core.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <array>
#include <atomic>
#include <cstring>
#include <deque>
#include <utility>
#include <vector>

#include "dataplane/bucket.h"
#include "dataplane/classifier/classifier.h"
#include "dataplane/io/device.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/io/offload.h"
#include "dataplane/linux/kernel_interface.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {
namespace {

// A packet too long for a slot comes through the socket's ordinary queue instead.
constexpr unsigned kSlotSize = 2048;
constexpr unsigned kSlots = 4096;
constexpr unsigned kRingSize = kSlotSize * kSlots;
constexpr int kSocketBuffer = 16 << 20;
constexpr std::size_t kLongestPacket = 65536 + 256;

template <typename T>
void set_option(const os::Descriptor& socket, int option, const T& value) {
  os::checked(setsockopt(socket.get(), SOL_PACKET, option, &value, sizeof value),
              fmt::format("cannot set packet socket option {}", option));
}

void enlarge_buffer(const os::Descriptor& socket, int forced_option, int option) {
  // Without CAP_NET_ADMIN the system's limit applies.
  if (setsockopt(socket.get(), SOL_SOCKET, forced_option, &kSocketBuffer, sizeof(int)) != 0) {
    setsockopt(socket.get(), SOL_SOCKET, option, &kSocketBuffer, sizeof(int));
  }
}

struct Unmap {
  void operator()(std::uint8_t* ring) const { munmap(ring, kRingSize); }
};

class KernelQueue final : public Queue {
 public:
  KernelQueue(int interface, const BufferPool& pool)
      : pool_(pool.get()),
        // Protocol 0 receives nothing until the socket is bound to its interface.
        socket_(os::checked(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                            "cannot open a packet socket (it takes root or CAP_NET_RAW)")) {
    constexpr unsigned kBlockSize = 1 << 16;
    set_option(socket_, PACKET_VERSION, int{TPACKET_V2});
    set_option(socket_, PACKET_VNET_HDR, 1);
    set_option(socket_, PACKET_COPY_THRESH, 1);
    set_option(socket_, PACKET_RX_RING,
               tpacket_req{kBlockSize, kRingSize / kBlockSize, kSlotSize, kSlots});
    set_option(socket_, PACKET_ADD_MEMBERSHIP, packet_mreq{interface, PACKET_MR_PROMISC});
    enlarge_buffer(socket_, SO_RCVBUFFORCE, SO_RCVBUF);
    enlarge_buffer(socket_, SO_SNDBUFFORCE, SO_SNDBUF);

    void* const ring =
        mmap(nullptr, kRingSize, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), 0);
    os::checked(ring == MAP_FAILED ? -1 : 0, "cannot map a packet ring");
    ring_.reset(static_cast<std::uint8_t*>(ring));

    const sockaddr_ll address{AF_PACKET, htons(ETH_P_ALL), interface};
    os::checked(bind(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
                "cannot bind a packet socket");
  }

  // The kernel spreads flows over a group's sockets. Without a `group`, this founds one.
  int join(std::optional<int> group) {
    constexpr int kFounding = PACKET_FANOUT_FLAG_UNIQUEID << 16;
    set_option(socket_, PACKET_FANOUT, PACKET_FANOUT_HASH << 16 | group.value_or(kFounding));
    int joined = 0;
    socklen_t size = sizeof joined;
    os::checked(getsockopt(descriptor(), SOL_PACKET, PACKET_FANOUT, &joined, &size),
                "cannot read a packet socket's group");
    return joined & 0xffff;
  }

  std::size_t receive(std::span<rte_mbuf*> frames) override {
    std::size_t count = 0;
    // Skipped slots count too, so that a call always ends soon.
    for (std::size_t step = 0; step < frames.size() && slot_is_ready(); ++step) {
      if (restorer_.done()) {
        open_slot();
      }
      if (!restorer_.done()) {
        rte_mbuf* const frame = rte_pktmbuf_alloc(pool_);
        if (frame == nullptr) {
          break;
        }
        set_length(*frame, restorer_.next(room_of(*frame)));
        if (frame->data_len != 0) {
          frames[count++] = frame;
        } else {
          rte_pktmbuf_free(frame);
          too_long_.add(1);
        }
      }
      if (restorer_.done()) {
        release_slot();
      }
    }
    return count;
  }

  std::size_t transmit(std::span<rte_mbuf*> frames) override {
    OffloadHeader finished{};
    std::array<std::array<iovec, 2>, kMaxBurst> parts;
    std::array<mmsghdr, kMaxBurst> messages;
    for (std::size_t index = 0; index < frames.size(); ++index) {
      const wire::Bytes bytes = bytes_of(*frames[index]);
      parts[index] = {{{&finished, sizeof finished}, {bytes.data(), bytes.size()}}};
      messages[index] = {{.msg_iov = parts[index].data(), .msg_iovlen = parts[index].size()}};
    }
    std::size_t sent = 0;
    for (std::size_t next = 0; next < frames.size();) {
      // It stops at a frame that it cannot send, such as one above the MTU. Skip only that one.
      const int count =
          sendmmsg(descriptor(), &messages[next], static_cast<unsigned>(frames.size() - next), 0);
      sent += std::max(count, 0);
      next += std::max(count, 1);
    }
    free_all(frames);
    return sent;
  }

  [[nodiscard]] int descriptor() const override { return socket_.get(); }

  void clear_error() override {
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(descriptor(), SOL_SOCKET, SO_ERROR, &error, &size);
  }

  // For the port monitor.
  std::uint64_t take_overruns() {
    tpacket_stats since_last_call{};
    socklen_t size = sizeof since_last_call;
    getsockopt(descriptor(), SOL_PACKET, PACKET_STATISTICS, &since_last_call, &size);
    const std::uint64_t too_long = too_long_.read();
    return since_last_call.tp_drops + too_long - std::exchange(too_long_taken_, too_long);
  }

 private:
  [[nodiscard]] std::uint8_t* slot() const {
    return ring_.get() + std::size_t{next_slot_} * kSlotSize;
  }
  [[nodiscard]] tpacket2_hdr& header() const { return *reinterpret_cast<tpacket2_hdr*>(slot()); }

  [[nodiscard]] bool slot_is_ready() const {
    return (std::atomic_ref(header().tp_status).load(std::memory_order_acquire) & TP_STATUS_USER) !=
           0;
  }

  void release_slot() {
    std::atomic_ref(header().tp_status).store(TP_STATUS_KERNEL, std::memory_order_release);
    next_slot_ = (next_slot_ + 1) % kSlots;
  }

  void open_slot() {
    const tpacket2_hdr& info = header();
    wire::Bytes packet(slot() + info.tp_mac, info.tp_snaplen);
    OffloadHeader offload{};
    std::memcpy(&offload, packet.data() - sizeof offload, sizeof offload);
    if ((info.tp_status & TP_STATUS_COPY) != 0) {
      packet = read_long_packet();
    }
    // What this host sends out of the interface did not come from the wire.
    const auto* const source =
        reinterpret_cast<const sockaddr_ll*>(slot() + TPACKET_ALIGN(sizeof info));
    if (source->sll_pkttype == PACKET_OUTGOING) {
      return;
    }
    if (packet.size() != info.tp_len) {
      too_long_.add(1);
      return;
    }
    std::optional<VlanTag> tag;
    if ((info.tp_status & TP_STATUS_VLAN_VALID) != 0) {
      tag = {info.tp_vlan_tpid, info.tp_vlan_tci};
    }
    restorer_ = FrameRestorer(packet, offload, tag);
  }

  wire::Bytes read_long_packet() {
    ssize_t size = recv(descriptor(), long_packet_.data(), long_packet_.size(), 0);
    if (size < 0 && errno == ENETDOWN) {
      // That was old news of the link. The packet is still queued, and must go with its slot.
      size = recv(descriptor(), long_packet_.data(), long_packet_.size(), 0);
    }
    if (size < static_cast<ssize_t>(sizeof(OffloadHeader))) {
      return {};
    }
    return wire::Bytes(long_packet_).first(size).subspan(sizeof(OffloadHeader));
  }

  rte_mempool* pool_;
  os::Descriptor socket_;
  std::unique_ptr<std::uint8_t, Unmap> ring_;
  unsigned next_slot_ = 0;
  FrameRestorer restorer_;
  std::vector<std::uint8_t> long_packet_ = std::vector<std::uint8_t>(kLongestPacket);
  Counter too_long_;
  std::uint64_t too_long_taken_ = 0;
};

class KernelDevice final : public Device {
 public:
  explicit KernelDevice(const DeviceSettings& settings) : interface_(settings.port.device) {
    std::optional<int> group;
    for (unsigned worker = 0; worker < settings.workers; ++worker) {
      KernelQueue& queue = queues_.emplace_back(interface_.state().index, settings.pool);
      if (settings.workers > 1) {
        group = queue.join(group);
      }
    }
  }

  Queue& queue(unsigned worker) override { return queues_.at(worker); }

  tl::expected<DeviceState, std::string> poll() override {
    if (const auto present = interface_.refresh(); !present) {
      return tl::unexpected(present.error());
    }
    const KernelInterface::State& state = interface_.state();
    return DeviceState{state.has_link,
                       {state.mtu, FrameLimit::Tags::kOneCustomerTag},
                       state.mac,
                       interface_.trouble()};
  }

  Losses take_losses() override {
    Losses losses = interface_.take_losses();
    for (KernelQueue& queue : queues_) {
      losses.overruns += queue.take_overruns();
    }
    return losses;
  }

 private:
  KernelInterface interface_;
  std::deque<KernelQueue> queues_;
};

}  // namespace

std::unique_ptr<Device> open_kernel_device(const DeviceSettings& settings) {
  return std::make_unique<KernelDevice>(settings);
}

}  // namespace rwgate::dataplane
