// A connection to rwgated's control socket.
#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "os/descriptor.h"

namespace rwgate::ctl {

using Json = nlohmann::ordered_json;

inline void add_if_given(Json& request, const char* key, const std::optional<std::string>& value) {
  if (value) {
    request[key] = *value;
  }
}

// For a Session-Id or a User-Name, which need not be UTF-8. The daemon takes \xNN for an octet.
void add_name_if_given(Json& request, const char* key, const std::optional<std::string>& name);

class Client {
 public:
  explicit Client(const std::string& path);

  // Throws if the daemon reports an error or does not reply.
  Json ask(const Json& request);

 private:
  os::Descriptor socket_;
};

}  // namespace rwgate::ctl
