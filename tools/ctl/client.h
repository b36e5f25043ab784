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

class Client {
 public:
  explicit Client(const std::string& path);

  // Throws if the daemon reports an error or does not reply.
  Json ask(const Json& request);

 private:
  os::Descriptor socket_;
};

}  // namespace rwgate::ctl
