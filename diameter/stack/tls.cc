#include "diameter/stack/tls.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <memory>

namespace rwgate::diameter::fd {
namespace {

os::Descriptor open_file(const std::string& path) {
  const std::string what = fmt::format("diameter.tls: cannot read {}", path);
  return os::Descriptor(os::checked(open(path.c_str(), O_RDONLY | O_CLOEXEC), what));
}

std::string path_of(const os::Descriptor& file) {
  return fmt::format("\"/proc/self/fd/{}\"", file.get());
}

}  // namespace

TlsFiles::TlsFiles(const TlsSettings& settings)
    : certificate_(open_file(settings.certificate)),
      key_(open_file(settings.key)),
      ca_(open_file(settings.ca)),
      crl_(settings.crl.empty() ? os::Descriptor() : open_file(settings.crl)) {}

std::string TlsFiles::directives() const {
  // freeDiameter's Diffie-Hellman parameters have only 1,024 bits, so that exchange is off.
  constexpr std::string_view kPriorities = "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1:-DHE-RSA:-DHE-DSS";
  return fmt::format("TLS_Cred = {}, {}; TLS_CA = {}; TLS_Prio = \"{}\"; {}", path_of(certificate_),
                     path_of(key_), path_of(ca_), kPriorities,
                     crl_.get() < 0 ? "" : fmt::format("TLS_CRL = {};", path_of(crl_)));
}

bool certificate_names_peer(cnxctx* transport, const std::string& identity) {
  const gnutls_datum_t* chain = nullptr;
  unsigned length = 0;
  gnutls_x509_crt_t certificate = nullptr;
  if (fd_cnx_getcred(transport, &chain, &length) != 0 || length == 0 ||
      gnutls_x509_crt_init(&certificate) != 0) {
    return false;
  }
  const std::unique_ptr<gnutls_x509_crt_int, void (*)(gnutls_x509_crt_t)> owner(
      certificate, gnutls_x509_crt_deinit);
  return gnutls_x509_crt_import(certificate, chain, GNUTLS_X509_FMT_DER) == 0 &&
         gnutls_x509_crt_check_hostname(certificate, identity.c_str()) != 0;
}

}  // namespace rwgate::diameter::fd
