// TLS for freeDiameter.
#pragma once

#include <string>

#include "diameter/stack/internals.h"
#include "diameter/stack/settings.h"
#include "os/descriptor.h"

namespace rwgate::diameter::fd {

// Holds the files open and names them by descriptor. So a missing one gets a clear error, and no
// user's path ends up in freeDiameter's configuration language.
class TlsFiles {
 public:
  explicit TlsFiles(const TlsSettings& settings);

  [[nodiscard]] std::string directives() const;

 private:
  os::Descriptor certificate_;
  os::Descriptor key_;
  os::Descriptor ca_;
  os::Descriptor crl_;
};

// As a server, freeDiameter verifies the chain but not whose certificate it is.
bool certificate_names_peer(cnxctx* transport, const std::string& identity);

}  // namespace rwgate::diameter::fd
