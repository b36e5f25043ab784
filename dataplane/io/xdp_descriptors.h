// Closes what DPDK and libxdp leave open of an AF_XDP device.
//
// The driver miscounts the users of a UMEM and never frees one. The socket then keeps its queue, so
// that no other can have it, and keeps the UMEM's pages pinned. libxdp forgets its program and
// maps.
#pragma once

#include <set>
#include <string>
#include <utility>

namespace rwgate::dataplane {

// It must outlive the devices. No other thread may open such descriptors.
class XdpDescriptors {
 public:
  XdpDescriptors();
  XdpDescriptors(const XdpDescriptors&) = delete;
  XdpDescriptors& operator=(const XdpDescriptors&) = delete;
  ~XdpDescriptors();

  // Those that were opened since construction are ours.
  void adopt_new();

 private:
  using Descriptors = std::set<std::pair<int, std::string>>;  // With their names in /proc.

  static Descriptors list();

  Descriptors earlier_;
  Descriptors own_;
};

}  // namespace rwgate::dataplane
