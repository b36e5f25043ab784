#include "diameter/stack/capabilities.h"

#include <algorithm>
#include <map>
#include <set>

#include "diameter/application.h"
#include "diameter/stack/tls.h"
#include "os/log.h"
#include "os/socket_address.h"

namespace rwgate::diameter::fd {
namespace {

dict_object* define(dict_object_type type, void* data, dict_object* parent) {
  dict_object* object = nullptr;
  require(fd_dict_new(fd_g_config->cnf_dict, type, data, parent, &object),
          "cannot define an application");
  return object;
}

::avp* find_child(msg_or_avp* parent, AvpId id) {
  ::avp* item = browse(parent, MSG_BRW_FIRST_CHILD);
  while (item != nullptr && header_of(item).avp_code != id.code) {
    item = browse(item, MSG_BRW_NEXT);
  }
  return item;
}

std::set<net::Address> our_addresses_toward(const peer_hdr& peer) {
  std::set<net::Address> addresses;
  const fd_list& list = peer.info.pi_endpoints;
  for (const fd_list* link = list.next; link != &list; link = link->next) {
    const os::SocketAddress remote(reinterpret_cast<const fd_endpoint*>(link)->ss);
    if (const auto local = os::source_address_toward(remote.address())) {
      addresses.insert(*local);
    }
  }
  return addresses;
}

// Whether an AVP of our own making advertises something that `applications` have no use for.
bool is_for_others(::avp* item, const std::vector<std::uint32_t>& applications) {
  if (header_of(item).avp_code == avp::kVendorSpecificApplicationId.code) {
    item = find_child(item, avp::kAuthApplicationId);
  }
  const avp_hdr& header = header_of(item);
  if (header.avp_code == avp::kAuthApplicationId.code) {
    return std::ranges::count(applications, header.avp_value->u32) == 0;
  }
  return header.avp_code == avp::kSupportedVendorId.code &&
         std::ranges::none_of(applications, [&](std::uint32_t id) {
           return std::ranges::count(find_application(id)->supported_vendors,
                                     header.avp_value->u32) > 0;
         });
}

// The lowest there is, so that the order of a peer's list does not matter.
std::uint32_t node_vendor_for(const std::vector<std::uint32_t>& applications) {
  std::set<std::uint32_t> vendors;
  for (const std::uint32_t id : applications) {
    const Application& application = *find_application(id);
    vendors.insert(application.node_vendor != 0 ? application.node_vendor : application.vendor);
  }
  vendors.erase(0);
  return vendors.empty() ? 0 : *vendors.begin();
}

}  // namespace

void advertise_applications() {
  std::map<std::uint32_t, dict_object*> vendors{{0, nullptr}};
  const auto define_vendor = [&](std::uint32_t id) {
    if (!vendors.contains(id)) {
      std::string name = std::to_string(id);
      dict_vendor_data data{id, name.data()};
      vendors[id] = define(DICT_VENDOR, &data, nullptr);
    }
    return vendors[id];
  };
  for (const Application* const application : applications()) {
    std::ranges::for_each(application->supported_vendors, define_vendor);
    dict_object* const vendor = define_vendor(application->vendor);
    std::string name(application->name);
    dict_application_data data{application->id, name.data()};
    require(fd_disp_app_support(define(DICT_APPLICATION, &data, vendor), vendor, 1, 0),
            "cannot advertise an application");
  }
}

void make_host_address_optional() {
  const auto code = static_cast<command_code_t>(Command::kCapabilitiesExchange);
  for (const int kind : {CMD_BY_CODE_R, CMD_BY_CODE_A}) {
    dict_rule_request wanted{.rule_avp = model_of(avp::kHostIpAddress)};
    dict_object* rule = nullptr;
    dictionary* const all = fd_g_config->cnf_dict;
    require(fd_dict_search(all, DICT_COMMAND, kind, &code, &wanted.rule_parent, ENOENT),
            "cannot find the capabilities exchange");
    require(fd_dict_search(all, DICT_RULE, RULE_BY_AVP_AND_PARENT, &wanted, &rule, ENOENT),
            "cannot find its rule for Host-IP-Address");
    require(fd_dict_delete(rule), "cannot drop that rule");
  }
}

void correct_capabilities(msg* message, const std::vector<std::uint32_t>& applications,
                          const peer_hdr* peer) {
  const auto addresses = peer == nullptr ? std::set<net::Address>{} : our_addresses_toward(*peer);
  ::avp* next = nullptr;
  for (::avp* item = browse(message, MSG_BRW_FIRST_CHILD); item != nullptr; item = next) {
    next = browse(item, MSG_BRW_NEXT);
    const std::uint32_t code = header_of(item).avp_code;
    if (code == avp::kVendorId.code) {
      avp_value vendor{.u32 = node_vendor_for(applications)};
      fd_msg_avp_setvalue(item, &vendor);
    } else if (code == avp::kProductName.code) {
      avp_value name = value_of("rwgate");
      fd_msg_avp_setvalue(item, &name);
    } else if (code == avp::kFirmwareRevision.code || is_for_others(item, applications) ||
               (code == avp::kHostIpAddress.code && !addresses.empty())) {
      fd_msg_free(item);
    }
  }
  // An answer with the E bit has no place for them.
  if ((header_of(message).msg_flags & CMD_FLAG_ERROR) == 0) {
    for (const net::Address& address : addresses) {
      append(message, avp::kHostIpAddress, value_of(encode_address(address)));
    }
    for (const std::uint32_t id : applications) {
      if (find_application(id)->is_also_advertised_bare) {
        append(message, avp::kAuthApplicationId, {.u32 = id});
      }
    }
  }
}

std::vector<std::uint32_t> offered_by(const peer_hdr& peer,
                                      const std::vector<std::uint32_t>& applications) {
  std::vector<std::uint32_t> offered;
  for (const std::uint32_t id : applications) {
    fd_app* found = nullptr;
    fd_app_check(const_cast<fd_list*>(&peer.info.runtime.pir_apps), id, &found);
    if (peer.info.runtime.pir_relay != 0 || (found != nullptr && found->flags.auth != 0)) {
      offered.push_back(id);
    }
  }
  return offered;
}

void vet_caller(msg* cer, cnxctx* transport, const NodeSettings& settings) {
  ::avp* const host = find_child(cer, avp::kOriginHost);
  const auto& claimed = header_of(host).avp_value->os;
  const auto index = settings.find_peer({reinterpret_cast<const char*>(claimed.data), claimed.len});
  if (!index) {
    return;
  }
  const PeerSettings& peer = settings.peers[*index];
  bool is_believed = !settings.listen->tls && !(peer.endpoint && peer.endpoint->tls);
  if (settings.listen->tls && !peer.endpoint) {
    is_believed = certificate_names_peer(transport, peer.identity);
    if (!is_believed) {
      log::warning("the certificate of a caller does not name {}", net::quote(peer.identity));
    }
  }
  const std::string name = is_believed ? peer.identity : peer.identity + ".unproven.invalid";
  avp_value value = value_of(name);
  fd_msg_avp_setvalue(host, &value);
}

}  // namespace rwgate::diameter::fd
