// What a port has open: packet sockets, a NIC, a bond. It may fail, and the port then opens
// another. All calls come from the port monitor's thread, since drivers lock nothing.
#pragma once

#include <memory>
#include <string>
#include <tl/expected.hpp>
#include <vector>

#include "dataplane/frame_limit.h"
#include "dataplane/io/buffer_pool.h"
#include "dataplane/io/queue.h"
#include "dataplane/port_status.h"

namespace rwgate::dataplane {

struct DeviceState {
  bool link_is_up = false;
  FrameLimit limit;
  net::MacAddress mac{};
  std::string trouble;
  std::vector<BondMember> members;
  bool needs_repair = false;
};

class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  virtual Queue& queue(unsigned worker) = 0;

  // An error says why it will never carry a frame again.
  virtual tl::expected<DeviceState, std::string> poll() = 0;
  // Those since the last call.
  virtual Losses take_losses() = 0;
  // No worker uses the queues meanwhile.
  virtual void repair() {}
};

struct DeviceSettings {
  const PortSettings& port;
  unsigned workers;
  bool is_wire;            // It must then take frames for every MAC address.
  const BufferPool& pool;  // For what it receives. It outlives every device.
};

// These throw an exception that names the cause, and where they can, the fix.
std::unique_ptr<Device> open_kernel_device(const DeviceSettings& settings);
std::unique_ptr<Device> open_dpdk_device(const DeviceSettings& settings);
std::unique_ptr<Device> open_af_xdp_device(const DeviceSettings& settings);
std::unique_ptr<Device> open_bond_device(const DeviceSettings& settings);

}  // namespace rwgate::dataplane
