// The least that a freeDiameter node can do: it answers each request with success, on the thread
// that dispatches it. It has rwgated's settings, and connects to 127.0.0.1 at the given port.

#include <fmt/core.h>

#include "diameter/stack/setup.h"
#include "rw/dictionary.h"

namespace {

using namespace rwgate;

int on_request(msg** message, avp* /*avp*/, ::session* /*session*/, void* /*context*/,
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

// freeDiameter dispatches only the commands that it knows.
void define_policy_install() {
  dict_object* application = nullptr;
  diameter::fd::require(fd_dict_search(fd_g_config->cnf_dict, DICT_APPLICATION, APPLICATION_BY_ID,
                                       &rw::kApplication.id, &application, ENOENT),
                        "cannot find Rw");
  for (const bool is_request : {true, false}) {
    std::string name = is_request ? "PIR" : "PIA";
    dict_cmd_data data{static_cast<command_code_t>(diameter::kPolicyInstall), name.data(),
                       CMD_FLAG_REQUEST,
                       static_cast<std::uint8_t>(is_request ? CMD_FLAG_REQUEST : 0)};
    diameter::fd::require(
        fd_dict_new(fd_g_config->cnf_dict, DICT_COMMAND, &data, application, nullptr),
        "cannot define a command");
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
  settings.peers.push_back({"pdpe.example.net", pdpe, {rw::kApplication.id}});
  diameter::fd::configure(settings);
  define_policy_install();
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
