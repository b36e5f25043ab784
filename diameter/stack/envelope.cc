#include "diameter/stack/envelope.h"

#include <array>
#include <cstdlib>
#include <cstring>

namespace rwgate::diameter::fd {
namespace {

// The envelope is a command without rules, with the original in a Class.
constexpr auto kEnvelopeCommand = static_cast<command_code_t>(Command::kPolicyInstall);
constexpr AvpId kContents = avp::kClass;

dict_object* define(dict_object_type type, void* data, dict_object* parent) {
  dict_object* object = nullptr;
  require(fd_dict_new(fd_g_config->cnf_dict, type, data, parent, &object),
          "cannot define the Rw application");
  return object;
}

dict_object* define_vendor(vendor_id_t id, std::string name) {
  dict_vendor_data data{id, name.data()};
  return define(DICT_VENDOR, &data, nullptr);
}

void define_command(dict_object* application, std::string name, std::uint8_t flags) {
  dict_cmd_data data{kEnvelopeCommand, name.data(), CMD_FLAG_REQUEST, flags};
  define(DICT_COMMAND, &data, application);
}

}  // namespace

void register_application() {
  define_vendor(k3gpp, "3GPP");
  define_vendor(kEtsi, "ETSI");
  dict_object* const itu = define_vendor(kItu, "ITU-T");
  std::string name = "Rw";
  dict_application_data data{kRwApplication, name.data()};
  dict_object* const application = define(DICT_APPLICATION, &data, itu);
  define_command(application, "Rw-Request", CMD_FLAG_REQUEST);
  define_command(application, "Rw-Answer", 0);
  require(fd_disp_app_support(application, itu, 1, 0), "cannot advertise the Rw application");
}

std::optional<Message> encode(msg* message) {
  unsigned char* buffer = nullptr;
  std::size_t size = 0;
  if (fd_msg_bufferize(message, &buffer, &size) != 0) {
    return std::nullopt;
  }
  const std::unique_ptr<unsigned char, decltype(&std::free)> owner(buffer, std::free);
  return Message(std::string(reinterpret_cast<const char*>(buffer), size));
}

void seal(msg* message) {
  const auto original = encode(message);
  while (::avp* const item = browse(message, MSG_BRW_FIRST_CHILD)) {
    fd_msg_free(item);
  }
  msg_hdr& header = header_of(message);
  header.msg_code = kEnvelopeCommand;
  header.msg_appl = kRwApplication;
  header.msg_flags &= CMD_FLAG_REQUEST;
  if (original) {
    append(message, kContents, value_of(original->octets()));
  }
  append(message, avp::kDestinationRealm, value_of(fd_g_config->cnf_diamrlm));
}

std::optional<Message> unseal(msg* message) {
  ::avp* const first = browse(message, MSG_BRW_FIRST_CHILD);
  if (first == nullptr || header_of(first).avp_code != kContents.code) {
    return encode(message);
  }
  const auto& contents = header_of(first).avp_value->os;
  return Message(std::string(reinterpret_cast<const char*>(contents.data), contents.len));
}

MessagePointer wrap(const Message& message) {
  const std::string_view octets = message.octets();
  auto* buffer = static_cast<unsigned char*>(std::malloc(octets.size()));
  if (buffer == nullptr) {
    throw std::bad_alloc();
  }
  std::memcpy(buffer, octets.data(), octets.size());
  msg* wrapped = nullptr;
  const int error = fd_msg_parse_buffer(&buffer, octets.size(), &wrapped);
  std::free(buffer);  // Null, if the message took it.
  require(error, "freeDiameter cannot take a message of ours");
  return MessagePointer(wrapped);
}

}  // namespace rwgate::diameter::fd
