// The least that a freeDiameter node can do: it answers each request with success, on the thread
// that dispatches it. It has rwgated's settings, and connects to 127.0.0.1 at the given port.

#include <fmt/core.h>

#include "diameter/stack/setup.h"

namespace {

using namespace rwgate;

int on_request(msg** message, avp* /*avp*/, session* /*session*/, void* /*context*/,
               disp_action* action) {
  static std::string success = "DIAMETER_SUCCESS";
  *action = DISP_ACT_SEND;
  const int error = fd_msg_new_answer_from_req(fd_g_config->cnf_dict, message, 0);
  return error != 0 ? error : fd_msg_rescode_set(*message, success.data(), nullptr, nullptr, 1);
}

// freeDiameter then passes over the Rw AVPs unread, instead of refusing them as unknown.
void make_optional(msg* message) {
  for (avp* item = diameter::fd::browse(message, MSG_BRW_FIRST_CHILD); item != nullptr;
       item = diameter::fd::browse(item, MSG_BRW_NEXT)) {
    if (avp_hdr& header = diameter::fd::header_of(item); header.avp_vendor != 0) {
      header.avp_flags &= ~AVP_FLAG_MANDATORY;
    }
  }
}

// Any hook of ours silences the default ones, which format whole messages.
void on_hook(fd_hook_type type, msg* message, peer_hdr* peer, void* /*other*/,
             fd_hook_permsgdata* /*data*/, void* /*context*/) {
  if (type == HOOK_PEER_CONNECT_SUCCESS) {
    diameter::fd::send_without_delay(peer);
  } else if (type == HOOK_MESSAGE_RECEIVED) {
    make_optional(message);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) {
    throw std::runtime_error("usage: rwgate-bare PORT");
  }
  diameter::Endpoint pdpe;
  pdpe.addresses = {*net::Address::parse("127.0.0.1")};
  pdpe.port = static_cast<std::uint16_t>(std::stoi(argv[1]));
  pdpe.transport = diameter::Transport::kTcp;
  diameter::NodeSettings settings;
  settings.origin.host = "pepe.example.net";
  settings.origin.realm = "example.net";
  settings.peers.push_back({"pdpe.example.net", pdpe});
  diameter::fd::configure(settings);
  fd_hook_hdl* hook = nullptr;
  diameter::fd::require(
      fd_hook_register((1U << (HOOK_LAST + 1)) - 1, on_hook, nullptr, nullptr, &hook),
      "cannot register a hook");
  diameter::fd::require(fd_disp_register(on_request, DISP_HOW_ANY, nullptr, nullptr, nullptr),
                        "cannot register the handler");
  diameter::fd::require(fd_core_start(), "cannot start");
  return fd_core_wait_shutdown_complete();
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-bare: {}\n", error.what());
  return EXIT_FAILURE;
}
