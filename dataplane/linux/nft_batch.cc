#include "dataplane/linux/nft_batch.h"

#include <libnftnl/chain.h>
#include <libnftnl/common.h>
#include <libnftnl/expr.h>
#include <libnftnl/rule.h>
#include <libnftnl/set.h>
#include <libnftnl/table.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>

#include <algorithm>
#include <memory>
#include <new>

namespace rwgate::dataplane::nft {
namespace {

constexpr std::size_t kLongestMessage = 65536;
constexpr std::size_t kKeysInAMessage = 1000;
constexpr std::uint32_t kNameSize = 16;

// A drop is final in any table, so this only spares other chains the work.
constexpr std::int32_t kPriority = -300;

template <typename T>
T* made(T* object) {
  return object != nullptr ? object : throw std::bad_alloc();
}

template <typename T>
auto own(T* object, void (*free)(const T*)) {
  return std::unique_ptr<T, void (*)(const T*)>(made(object), free);
}

nftnl_expr* expression_of(const LoadMeta& step) {
  nftnl_expr* const meta = made(nftnl_expr_alloc("meta"));
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_KEY, step.key);
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_DREG, NFT_REG_1);
  return meta;
}

nftnl_expr* expression_of(const LoadHeader& step) {
  nftnl_expr* const payload = made(nftnl_expr_alloc("payload"));
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_BASE, step.base);
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_OFFSET, step.offset);
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_LEN, step.size);
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_DREG, NFT_REG_1);
  return payload;
}

nftnl_expr* expression_of(const Compare& step) {
  nftnl_expr* const compare = made(nftnl_expr_alloc("cmp"));
  nftnl_expr_set_u32(compare, NFTNL_EXPR_CMP_SREG, NFT_REG_1);
  nftnl_expr_set_u32(compare, NFTNL_EXPR_CMP_OP, step.operation);
  nftnl_expr_set(compare, NFTNL_EXPR_CMP_DATA, step.octets.data(),
                 static_cast<std::uint32_t>(step.octets.size()));
  return compare;
}

nftnl_expr* expression_of(const IsIn& step) {
  nftnl_expr* const lookup = made(nftnl_expr_alloc("lookup"));
  nftnl_expr_set_u32(lookup, NFTNL_EXPR_LOOKUP_SREG, NFT_REG_1);
  nftnl_expr_set_str(lookup, NFTNL_EXPR_LOOKUP_SET, step.set.c_str());
  return lookup;
}

void put_table(nlmsghdr* message, const std::string& name) {
  const auto table = own(nftnl_table_alloc(), nftnl_table_free);
  nftnl_table_set_str(table.get(), NFTNL_TABLE_NAME, name.c_str());
  nftnl_table_nlmsg_build_payload(message, table.get());
}

}  // namespace

Batch::Batch(std::string table) : table_(std::move(table)), messages_(kLongestMessage) {
  messages_.resize(
      nftnl_batch_begin(reinterpret_cast<char*>(messages_.data()), ++sequence_)->nlmsg_len);
}

template <typename Fill>
void Batch::add_message(std::uint16_t type, std::uint16_t flags, Fill fill) {
  const std::size_t start = messages_.size();
  messages_.resize(start + kLongestMessage);
  nlmsghdr* const message = nftnl_nlmsg_build_hdr(reinterpret_cast<char*>(&messages_[start]), type,
                                                  family_, flags, ++sequence_);
  fill(message);
  messages_.resize(start + message->nlmsg_len);
}

void Batch::add_table_message(std::uint16_t type) {
  add_message(type, type == NFT_MSG_NEWTABLE ? NLM_F_CREATE : 0,
              [&](nlmsghdr* message) { put_table(message, table_); });
}

void Batch::delete_table(std::uint16_t family) {
  add_table(family);
  add_table_message(NFT_MSG_DELTABLE);
}

void Batch::add_table(std::uint16_t family) {
  family_ = family;
  add_table_message(NFT_MSG_NEWTABLE);
}

void Batch::add_set(const std::string& name, KeyType type, std::span<const std::string> keys) {
  const std::uint32_t key_size = type == KeyType::kIpv4Address ? 4 : kNameSize;
  const auto named_set = [&] {
    auto set = own(nftnl_set_alloc(), nftnl_set_free);
    nftnl_set_set_str(set.get(), NFTNL_SET_TABLE, table_.c_str());
    nftnl_set_set_str(set.get(), NFTNL_SET_NAME, name.c_str());
    return set;
  };
  add_message(NFT_MSG_NEWSET, NLM_F_CREATE, [&](nlmsghdr* message) {
    const auto set = named_set();
    nftnl_set_set_u32(set.get(), NFTNL_SET_ID, sequence_);
    nftnl_set_set_u32(set.get(), NFTNL_SET_KEY_TYPE, static_cast<std::uint32_t>(type));
    nftnl_set_set_u32(set.get(), NFTNL_SET_KEY_LEN, key_size);
    if (type == KeyType::kInterfaceName) {
      // Tells the nft tool that keys are in host order, or it would print them backwards.
      constexpr std::array<std::uint8_t, 6> kHostOrder{0, 4, 1};
      nftnl_set_set_data(set.get(), NFTNL_SET_USERDATA, kHostOrder.data(), kHostOrder.size());
    }
    nftnl_set_nlmsg_build_payload(message, set.get());
  });
  for (; !keys.empty(); keys = keys.subspan(std::min(kKeysInAMessage, keys.size()))) {
    const auto set = named_set();
    for (std::string key : keys.first(std::min(kKeysInAMessage, keys.size()))) {
      key.resize(key_size);
      nftnl_set_elem* const element = made(nftnl_set_elem_alloc());
      nftnl_set_elem_set(element, NFTNL_SET_ELEM_KEY, key.data(), key_size);
      nftnl_set_elem_add(set.get(), element);
    }
    add_message(NFT_MSG_NEWSETELEM, NLM_F_CREATE, [&](nlmsghdr* message) {
      nftnl_set_elems_nlmsg_build_payload(message, set.get());
    });
  }
}

void Batch::add_chain(const std::string& name, std::uint32_t hook, const std::string& device) {
  chain_ = name;
  const auto chain = own(nftnl_chain_alloc(), nftnl_chain_free);
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TABLE, table_.c_str());
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_NAME, name.c_str());
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TYPE, "filter");
  nftnl_chain_set_u32(chain.get(), NFTNL_CHAIN_HOOKNUM, hook);
  nftnl_chain_set_s32(chain.get(), NFTNL_CHAIN_PRIO, kPriority);
  if (!device.empty()) {
    nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_DEV, device.c_str());
  }
  add_message(NFT_MSG_NEWCHAIN, NLM_F_CREATE,
              [&](nlmsghdr* message) { nftnl_chain_nlmsg_build_payload(message, chain.get()); });
}

void Batch::add_drop(std::initializer_list<Step> steps) {
  const auto rule = own(nftnl_rule_alloc(), nftnl_rule_free);
  nftnl_rule_set_str(rule.get(), NFTNL_RULE_TABLE, table_.c_str());
  nftnl_rule_set_str(rule.get(), NFTNL_RULE_CHAIN, chain_.c_str());
  for (const Step& step : steps) {
    nftnl_rule_add_expr(rule.get(),
                        std::visit([](const auto& each) { return expression_of(each); }, step));
  }
  nftnl_rule_add_expr(rule.get(), made(nftnl_expr_alloc("counter")));
  nftnl_expr* const drop = made(nftnl_expr_alloc("immediate"));
  nftnl_expr_set_u32(drop, NFTNL_EXPR_IMM_DREG, NFT_REG_VERDICT);
  nftnl_expr_set_u32(drop, NFTNL_EXPR_IMM_VERDICT, NF_DROP);
  nftnl_rule_add_expr(rule.get(), drop);
  add_message(NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND,
              [&](nlmsghdr* message) { nftnl_rule_nlmsg_build_payload(message, rule.get()); });
}

int Batch::commit(netlink::Socket& socket) {
  const std::size_t start = messages_.size();
  messages_.resize(start + kLongestMessage);
  const nlmsghdr* const end =
      nftnl_batch_end(reinterpret_cast<char*>(&messages_[start]), ++sequence_);
  return socket.execute({messages_.data(), start + end->nlmsg_len});
}

int find_table(netlink::Socket& socket, std::uint16_t family, const std::string& name) {
  alignas(nlmsghdr) std::array<std::uint8_t, 512> room{};
  nlmsghdr* const message =
      nftnl_nlmsg_build_hdr(reinterpret_cast<char*>(room.data()), NFT_MSG_GETTABLE, family, 0, 0);
  put_table(message, name);
  return socket.execute({room.data(), message->nlmsg_len});
}

}  // namespace rwgate::dataplane::nft
