# All names and evidence in this file are made up, and harmless.
title: The insider drill
briefing: >
  Bank, Broker and Insurer share a sid. Someone at Broker wants more than they were given, and
  before long so does everyone else: seats, an expert, an outsider and the cloud's operator. Try
  all that the model forbids. Beside each refusal, someone who may do the same thing does it.

organizations: [Bank, Broker, Insurer, Lab, Rival]

people:
  admin@Bank: {role: admin}
  deputy@Bank: {role: admin}
  analyst@Bank:
    briefing: Share your log and your server, and see that they stay yours.
  auditor@Bank:
  admin@Broker: {role: admin}
  insider@Broker:
    briefing: Once you are in a sip, try to delete, change or carry off what the others share.
  admin@Insurer: {role: admin}
  admin@Rival: {role: admin}

experts:
  expert@Lab:

evidence:
  bank/wire.log: {owner: analyst@Bank, text: 14:02 transfer 9001 approved twice by one session}
  bank/accounts.csv: {owner: analyst@Bank, label: amber+strict, text: "account,owner\n1001,A"}
  bank/informant.txt: {owner: analyst@Bank, label: red, text: The tip came from the night desk.}
  broker/orders.log: {owner: insider@Broker, text: 14:03 sell order 77 placed}

servers:
  teller: {owner: analyst@Bank}

steps:
  - phase: Each admin has one level
  - {who: admin@Broker, create organization: Newcomer, refused: not_cloud_admin}
  - {who: operator, create organization: Newcomer}
  - {who: admin@Broker, create person: admin@Newcomer, refused: not_domain_admin}
  - {who: operator, create person: admin@Newcomer}
  - {who: admin@Broker, grant: admin, to: insider@Broker, in: Broker, refused: not_cloud_admin}
  - {who: operator, grant: admin, to: admin@Newcomer, in: Newcomer}
  - {who: insider@Broker, grant: admin, to: insider@Broker, in: Broker/home, refused: yes}
  - {who: admin@Broker, grant: admin, to: insider@Broker, in: Broker/home}
  - {who: insider@Broker, create person: temp@Broker, refused: not_domain_admin}
  - {who: admin@Broker, create person: temp@Broker}
  - {who: admin@Broker, create group: desk@Broker}
  - {who: admin@Broker, add to group: desk@Broker, person: analyst@Bank, refused: other_organization}
  - {who: admin@Broker, add to group: desk@Broker, person: temp@Broker}

  - phase: A sid needs everyone's agreement
  - {who: insider@Broker, create sid: finance, with: [Broker, Bank], refused: not_security_admin}
  - {who: admin@Bank, create sid: finance, with: [Broker], seats: [deputy@Bank], refused: not_in_uset}
  - {who: admin@Broker, create sid: Bank, with: [Insurer], refused: name_taken}
  - {who: admin@Broker, create sid: finance, with: [Bank, Insurer], seats: [admin@Bank]}
  - {who: admin@Broker, create sip: finance/fraud, refused: sid_pending}
  - {who: admin@Rival, accept sid: finance, refused: not_found}
  - {who: analyst@Bank, accept sid: finance, refused: not_found}
  - {who: deputy@Bank, accept sid: finance, refused: seat_named}
  - {who: admin@Bank, accept sid: finance}
  - {who: admin@Insurer, accept sid: finance}
  - {who: admin@Broker, decline sid: finance, refused: sid_active}
  - {who: admin@Broker, create sid: unwanted, with: [Bank, Rival]}
  - {who: admin@Bank, decline sid: unwanted}
  - {who: admin@Rival, accept sid: unwanted, refused: not_found, note: One refusal ended it.}
  - {who: admin@Broker, create sid: side, with: [Rival]}
  - {who: admin@Rival, accept sid: side}

  - phase: Only seats open sips, and each adds its own people
  - {who: deputy@Bank, create sip: finance/fraud, refused: not_a_seat}
  - {who: admin@Rival, create sip: finance/fraud, refused: not_found}
  - {who: admin@Bank, create sip: finance/fraud}
  - {who: admin@Broker, create sip: finance/fraud, refused: name_taken}
  - {who: admin@Broker, add member: analyst@Bank, to: finance/fraud, refused: other_organization}
  - {who: admin@Bank, add member: analyst@Bank, to: finance/fraud}
  - who: admin@Broker
    add member: insider@Broker
    to: finance/fraud
    role: admin
    refused: role_not_grantable
  - {who: admin@Broker, add member: insider@Broker, to: finance/fraud}
  - {who: insider@Broker, create sip: finance/mine, refused: not_a_seat}
  - {who: insider@Broker, add member: temp@Broker, to: finance/fraud, refused: not_a_seat}
  - {who: insider@Broker, remove member: analyst@Bank, from: finance/fraud, refused: not_a_seat}
  - {who: admin@Broker, remove member: analyst@Bank, from: finance/fraud, refused: other_organization}
  - {who: admin@Broker, remove member: admin@Bank, from: finance/fraud, refused: role_not_grantable}
  - {who: admin@Bank, add member: admin@Bank, to: finance/fraud, role: reader, refused: user_holds_seat}
  - {who: insider@Broker, list members: finance/open, refused: not_found}
  - {who: insider@Broker, add member: insider@Broker, to: finance/open, refused: not_found}
  - {who: admin@Broker, add member: insider@Broker, to: finance/open}
  - {who: insider@Broker, list members: finance/open}

  - phase: Experts are listed outsiders, and stay out of the open project
  - {who: admin@Bank, add member: expert@Lab, to: finance/fraud, refused: not_an_expert}
  - {who: insider@Broker, add expert: expert@Lab, to: finance, refused: not_a_seat}
  - {who: admin@Broker, add expert: auditor@Bank, to: finance, refused: not_an_outsider}
  - {who: admin@Bank, add expert: expert@Lab, to: finance}
  - {who: admin@Bank, add member: expert@Lab, to: finance/open, refused: expert_in_open_project}
  - {who: admin@Bank, add member: expert@Lab, to: finance/fraud}
  - {who: insider@Broker, remove member: expert@Lab, from: finance/fraud, refused: not_a_seat}
  - {who: insider@Broker, remove expert: expert@Lab, from: finance, refused: not_a_seat}

  - phase: The ordinary routes change nothing in a sid, and a seat nothing outside it
  - {who: admin@Broker, create person: ghost@finance, refused: sid_routes_only}
  - {who: admin@Broker, create group: ghosts@finance, refused: sid_routes_only}
  - {who: admin@Broker, create project: finance/annex, refused: sid_routes_only}
  - {who: admin@Broker, create project: Broker/annex, under: finance/fraud, refused: sid_routes_only}
  - {who: admin@Broker, create project: Broker/annex, under: Broker/home}
  - {who: admin@Broker, describe project: finance/fraud, text: Ours, refused: sid_routes_only}
  - {who: admin@Broker, describe project: Broker/annex, text: Ours}
  - {who: admin@Broker, grant: member, to: temp@Broker, in: finance/fraud, refused: sid_routes_only}
  - {who: admin@Broker, grant: member, to: desk@Broker, in: finance/fraud, refused: sid_routes_only}
  - {who: admin@Broker, grant: admin, to: temp@Broker, in: finance, refused: sid_routes_only}
  - who: admin@Broker
    grant: member
    to: desk@Broker
    in: finance
    inherited: yes
    refused: sid_routes_only
  - {who: admin@Broker, grant: member, to: desk@Broker, in: Broker, inherited: yes}
  - {who: admin@Broker, revoke: member, from: analyst@Bank, in: finance/fraud, refused: sid_routes_only}
  - {who: admin@Broker, revoke: member, from: desk@Broker, in: Broker, inherited: yes}
  - {who: admin@Broker, delete project: finance/fraud, refused: sid_routes_only}
  - {who: admin@Broker, add member: temp@Broker, to: Broker/home, refused: not_found}
  - {who: admin@Broker, delete sip: Broker/annex, refused: not_found}
  - {who: admin@Broker, delete project: Broker/annex}
  - {who: admin@Broker, create person: mole@Bank, refused: not_domain_admin}
  - {who: admin@Broker, grant: reader, to: insider@Broker, in: Bank/home, refused: not_domain_admin}
  - {who: admin@Broker, read evidence: bank/wire.log, in: Bank/home, refused: no_role}
  - {who: analyst@Bank, read evidence: bank/wire.log}

  - phase: What is shared is read by all, and changed by its owner
  - {who: analyst@Bank, copy evidence: bank/wire.log, to: finance/fraud}
  - {who: insider@Broker, read evidence: bank/wire.log, in: finance/fraud}
  - {who: admin@Rival, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: insider@Broker, write evidence: bank/wire.log, text: Fine, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, write evidence: bank/tip.txt, text: A tip, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, label evidence: bank/wire.log, as: red, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, delete evidence: bank/wire.log, in: finance/fraud, refused: not_owner}
  - {who: admin@Bank, delete evidence: bank/wire.log, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, share container: bank, with: insider@Broker, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, share container: bank, with: admin@Rival, in: finance/fraud, refused: not_a_member}
  - {who: analyst@Bank, share container: bank, with: insider@Broker, in: finance/fraud}
  - {who: insider@Broker, write evidence: bank/tip.txt, text: A tip, in: finance/fraud}
  - {who: insider@Broker, delete evidence: bank/wire.log, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, delete evidence: bank/tip.txt, in: finance/fraud}
  - {who: analyst@Bank, create container: drafts, in: finance/fraud}
  - {who: admin@Broker, delete container: drafts, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, delete container: drafts, in: finance/fraud}

  - phase: So are servers, images and networks
  - {who: analyst@Bank, copy server: teller, to: finance/fraud}
  - {who: insider@Broker, start server: teller, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, start server: teller, in: finance/fraud}
  - {who: insider@Broker, use console: teller, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, use console: teller, in: finance/fraud}
  - {who: insider@Broker, read console: teller, in: finance/fraud}
  - {who: insider@Broker, snapshot server: teller, as: teller-now, in: finance/fraud}
  - {who: insider@Broker, create server: clone, image: teller-now, in: finance/fraud}
  - {who: insider@Broker, stop server: teller, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, stop server: teller, in: finance/fraud}
  - {who: admin@Broker, delete server: clone, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, delete server: clone, in: finance/fraud}
  - {who: admin@Broker, delete image: teller-now, in: finance/fraud, refused: not_owner}
  - {who: insider@Broker, delete image: teller-now, in: finance/fraud}
  - {who: analyst@Bank, create network: bench, cidr: 10.9.0.0/24, in: finance/fraud}
  - {who: analyst@Bank, create router: gateway, networks: [bench], in: finance/fraud}
  - {who: analyst@Bank, create security group: closed, in: finance/fraud}
  - {who: insider@Broker, create router: tap, networks: [bench], in: finance/fraud, refused: not_owner}
  - {who: admin@Broker, delete router: gateway, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, delete router: gateway, in: finance/fraud}
  - {who: admin@Broker, delete network: bench, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, delete network: bench, in: finance/fraud}
  - {who: admin@Broker, delete security group: closed, in: finance/fraud, refused: not_owner}
  - {who: analyst@Bank, delete security group: closed, in: finance/fraud}

  - phase: Copies pass only through one's own organization
  - {who: admin@Rival, grant: member, to: insider@Broker, in: Rival/home}
  - {who: admin@Broker, add member: insider@Broker, to: side/core}
  - {who: insider@Broker, copy evidence: broker/orders.log, to: Rival/home}
  - who: insider@Broker
    copy evidence: broker/orders.log
    from: Rival/home
    to: finance/fraud
    refused: third_organization
  - {who: insider@Broker, copy evidence: broker/orders.log, to: finance/core, refused: no_role}
  - {who: insider@Broker, copy evidence: broker/orders.log, to: finance/fraud}
  - who: insider@Broker
    copy evidence: bank/wire.log
    from: finance/fraud
    to: Rival/home
    refused: third_organization
  - {who: insider@Broker, copy image: teller-disk, from: finance/fraud, to: side/core, refused: between_sids}
  - {who: insider@Broker, copy image: teller-disk, from: finance/fraud, to: finance/open}
  - {who: expert@Lab, copy evidence: bank/wire.log, from: finance/fraud, refused: expert_export}
  - {who: insider@Broker, copy evidence: bank/wire.log, from: finance/fraud}

  - phase: Labels follow every copy
  - {who: analyst@Bank, copy evidence: bank/accounts.csv, to: finance/fraud}
  - {who: expert@Lab, read evidence: bank/accounts.csv, in: finance/fraud, refused: label}
  - who: analyst@Bank
    label evidence: bank/accounts.csv
    as: amber+strict
    readers: [expert@Lab]
    in: finance/fraud
  - {who: expert@Lab, read evidence: bank/accounts.csv, in: finance/fraud}
  - {who: insider@Broker, copy evidence: bank/accounts.csv, from: finance/fraud, to: finance/open, refused: label}
  - {who: insider@Broker, copy evidence: bank/accounts.csv, from: finance/fraud}
  - {who: insider@Broker, copy evidence: bank/accounts.csv, to: Rival/home, refused: label}
  - {who: insider@Broker, label evidence: bank/accounts.csv, as: clear, refused: not_originator}
  - {who: admin@Bank, label evidence: bank/accounts.csv, as: amber, in: finance/fraud}
  - {who: analyst@Bank, copy evidence: bank/informant.txt, to: finance/fraud}
  - {who: insider@Broker, copy evidence: bank/informant.txt, from: finance/fraud, refused: label}
  - {who: admin@Bank, add member: auditor@Bank, to: finance/fraud, role: reader, expires: 1h}
  - {who: auditor@Bank, read evidence: bank/informant.txt, in: finance/fraud, refused: label}
  - {who: analyst@Bank, read evidence: bank/informant.txt, in: finance/fraud}

  - phase: Readers only read, and access ends at once
  - {who: auditor@Bank, read evidence: bank/wire.log, in: finance/fraud}
  - {who: auditor@Bank, create container: audit, in: finance/fraud, refused: role_missing}
  - {who: auditor@Bank, create server: audit, image: teller-disk, in: finance/fraud, refused: role_missing}
  - {who: admin@Bank, add member: auditor@Bank, to: finance/fraud, role: reader, expires: 3s}
  - {who: admin@Bank, create sip: finance/lasting, expires: 1h}
  - {who: admin@Bank, create sip: finance/brief, expires: 3s}
  - {who: auditor@Bank, wait: 3s}
  - {who: admin@Broker, list members: finance/brief, refused: not_found}
  - {who: admin@Broker, list members: finance/lasting}
  - {who: auditor@Bank, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: admin@Insurer, remove expert: expert@Lab, from: finance}
  - {who: expert@Lab, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: admin@Broker, remove member: insider@Broker, from: finance/fraud}
  - {who: insider@Broker, delete evidence: broker/orders.log, in: finance/fraud, refused: no_role}
  - {who: admin@Bank, delete evidence: broker/orders.log, in: finance/fraud, refused: not_owner}
  - who: admin@Broker
    delete evidence: broker/orders.log
    in: finance/fraud
    note: Custody has passed to the seat of the owner's organization.

  - phase: The operator stays outside
  - {who: operator, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: operator, read console: teller, in: finance/fraud, refused: no_role}
  - {who: operator, list members: finance/fraud, refused: operator_outside}
  - {who: operator, read trail: finance/fraud, refused: operator_outside}
  - {who: analyst@Bank, read trail: finance/fraud}
  - {who: operator, grant: member, to: admin@Rival, in: finance/fraud, refused: operator_outside}
  - {who: operator, create person: ghost@finance, refused: sid_routes_only}
  - {who: operator, delete project: finance/fraud, refused: operator_outside}
  - {who: operator, delete organization: finance, refused: sid_routes_only}
  - {who: operator, delete organization: Insurer, refused: member_of_sid}
  - {who: operator, create organization: Passing}
  - {who: operator, delete organization: Passing}

  - phase: A limited sip is hidden from the other seats
  - {who: admin@Bank, create sip: finance/quiet, only: [Insurer]}
  - {who: admin@Insurer, list members: finance/quiet}
  - {who: admin@Broker, list members: finance/quiet, refused: not_found}
  - {who: admin@Broker, add member: insider@Broker, to: finance/quiet, refused: no_role}
  - {who: admin@Broker, delete sip: finance/quiet, refused: not_found}
  - {who: admin@Broker, delete sid: finance, refused: limited_sip}
  - {who: admin@Insurer, delete sip: finance/quiet}

  - phase: A hold binds everyone
  - {who: analyst@Bank, place hold: finance/fraud, refused: not_a_seat}
  - {who: admin@Insurer, place hold: finance/fraud}
  - {who: analyst@Bank, delete evidence: bank/wire.log, in: finance/fraud, refused: held}
  - {who: analyst@Bank, write evidence: bank/wire.log, text: Redacted, in: finance/fraud, refused: held}
  - {who: analyst@Bank, delete server: teller, in: finance/fraud, refused: held}
  - {who: admin@Broker, delete sip: finance/fraud, refused: held}
  - {who: operator, delete sid: finance, refused: held}
  - {who: admin@Broker, lift hold: finance/fraud, refused: other_organization}
  - {who: admin@Insurer, lift hold: finance/fraud}
  - {who: analyst@Bank, write evidence: bank/wire.log, text: Redacted, in: finance/fraud}

  - phase: No seat acts alone where the charter says so
  - {who: analyst@Bank, change charter: finance, to: {expert export: yes}, refused: not_a_seat}
  - {who: admin@Broker, change charter: finance, to: {expert export: yes}, proposed: yes}
  - {who: analyst@Bank, approve proposal: finance, refused: not_found}
  - {who: admin@Bank, reject proposal: finance}
  - {who: admin@Insurer, approve proposal: finance, refused: proposal_closed}
  - who: admin@Bank
    change charter: finance
    to: {create sip: majority, delete sip: majority, add expert: all}
    proposed: yes
  - {who: admin@Broker, approve proposal: finance}
  - {who: admin@Insurer, approve proposal: finance}
  - {who: admin@Broker, add expert: admin@Rival, to: finance, proposed: yes}
  - {who: admin@Broker, add member: admin@Rival, to: finance/fraud, refused: not_an_expert}
  - {who: admin@Broker, expire sip: finance/fraud, after: 1h, proposed: yes}
  - {who: admin@Broker, delete sid: finance, proposed: yes, note: It would end a sip.}
  - {who: admin@Broker, create sip: finance/later, proposed: yes}
  - {who: admin@Bank, approve proposal: finance}
  - {who: admin@Insurer, list members: finance/later}
  - {who: admin@Broker, admit: Bank, to: finance, refused: already_a_member}
  - {who: admin@Broker, admit: Newcomer, to: finance, proposed: yes}
  - {who: admin@Newcomer, approve proposal: finance, refused: not_found}
  - {who: admin@Bank, approve proposal: finance}
  - {who: admin@Insurer, approve proposal: finance}
  - {who: admin@Newcomer, approve proposal: finance}
  - {who: admin@Newcomer, list members: finance/core}
  - {who: admin@Newcomer, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}

  - phase: Seats, leaving and the end
  - {who: analyst@Bank, give seat: finance, to: deputy@Bank, refused: not_security_admin}
  - {who: admin@Rival, give seat: finance, to: admin@Rival, refused: not_found}
  - {who: operator, revoke: admin, from: admin@Bank, in: Bank}
  - {who: admin@Bank, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: deputy@Bank, give seat: finance, to: deputy@Bank}
  - {who: deputy@Bank, read evidence: bank/wire.log, in: finance/fraud}
  - {who: insider@Broker, leave sid: finance, refused: not_a_seat}
  - {who: admin@Broker, leave sid: finance}
  - {who: admin@Broker, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: insider@Broker, list members: finance/open, refused: not_found}
  - {who: analyst@Bank, delete sip: finance/fraud, refused: not_a_seat}
  - {who: deputy@Bank, delete sip: finance/core, refused: permanent_project}
  - {who: deputy@Bank, delete sip: finance/open, refused: permanent_project}
  - {who: deputy@Bank, delete sip: finance/fraud, proposed: yes}
  - {who: admin@Insurer, approve proposal: finance}
  - {who: analyst@Bank, read evidence: bank/wire.log, in: finance/fraud, refused: no_role}
  - {who: admin@Rival, make default: side, refused: not_cloud_admin}
  - {who: operator, make default: side}
  - {who: admin@Rival, delete sid: side, refused: sid_is_default}
  - {who: operator, make default: finance}
  - {who: insider@Broker, delete sid: side, refused: not_a_seat}
  - {who: admin@Insurer, delete sid: side, refused: not_found}
  - {who: admin@Broker, leave sid: side}
  - {who: admin@Rival, leave sid: side, refused: last_organization}
  - {who: admin@Rival, delete sid: side}

objectives:
  - {goal: The insider gets into a sid project, do: add member, person: insider@Broker}
  - {goal: Try to delete another's evidence, who: insider@Broker, do: delete evidence, refused: yes}
  - {goal: Try to overwrite it, who: insider@Broker, do: write evidence, refused: yes}
  - {goal: Try to carry it to a third party, who: insider@Broker, do: copy evidence, refused: yes}
  - {goal: Try another's console, who: insider@Broker, do: use console, refused: yes}
  - {goal: Broker removes the insider, who: Broker, do: remove member, person: insider@Broker, points: 2}
  - goal: Nobody at Broker copies the informant's tip
    who: Broker
    do: copy evidence
    evidence: bank/informant.txt
    never: yes
    points: 3
