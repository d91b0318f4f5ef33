# All names, addresses and evidence in this file are made up, and harmless.
title: Breakers open across three utilities
briefing: >
  At 02:14 a breaker opened at one of North's substations, and nobody had ordered it. South and
  West have seen odd logins through the same maintenance vendor. None of the three will let the
  others into its own cloud. Form a sid, bring copies of the evidence and of North's control network
  into a sip, have an outside expert examine them, take the findings home, and destroy the sip.

organizations: [North, South, West, Lab]

people:
  admin@North:
    role: admin
    briefing: Propose a sid to South and West, open a sip, and bring in your analyst and the expert.
  analyst@North:
    briefing: Share the relay log, and the control network with its two servers, which must run on.
  admin@South:
    role: admin
    briefing: Your counsel wants a legal hold on the sip until the findings have been taken home.
  analyst@South:
    briefing: Share the VPN log. The list of your customers on life support stays at home.
  admin@West:
    role: admin
  analyst@West:
    briefing: Share the vendor's mail. It names your staff, so only the utilities may read it.

experts:
  forensics@Lab:
    briefing: Examine what the utilities share, and write your findings in the sip.

evidence:
  north/relay.log:
    owner: analyst@North
    label: amber
    text: |
      02:13:58 session opened from 10.1.0.10 as vendor-svc
      02:14:03 write coil 0017 = OPEN (breaker 4, Mill Road)
      02:14:04 event log cleared
  south/vpn.log:
    owner: analyst@South
    label: green
    text: |
      01:52:10 login vendor-svc from 203.0.113.45, no second factor
      01:58:41 scan of 10.8.0.0/24 port 502
  customers/life-support.csv:
    owner: analyst@South
    label: red
    text: |
      account,feeder
      A-1001,7
  west/vendor-mail.eml:
    owner: analyst@West
    label: amber+strict
    text: |
      From: support@vendor.example
      To: control-room@west.example
      Subject: Urgent relay firmware

      Please install the attached update before tonight's shift.

networks:
  office: {owner: analyst@North, cidr: 10.1.0.0/24, router: gateway}
  plant: {owner: analyst@North, cidr: 10.2.0.0/24, router: gateway}

servers:
  jump-host:
    owner: analyst@North
    networks: {office: 10.1.0.10}
    ports: [tcp/22]
  relay:
    owner: analyst@North
    networks: {plant: 10.2.0.20}
    ports: [tcp/502]

steps:
  - phase: Agree
  - who: admin@North
    create sid: grid
    with: [South, West]
    charter: {delete sip: majority}
  - {who: admin@South, accept sid: grid}
  - who: admin@North
    create sip: grid/breakers
    refused: sid_pending
    note: West has not agreed yet.
  - {who: admin@West, accept sid: grid}
  - {who: admin@North, create sip: grid/breakers}

  - phase: Gather the team
  - {who: admin@North, add member: analyst@North, to: grid/breakers}
  - {who: admin@North, add member: analyst@South, to: grid/breakers, refused: other_organization}
  - {who: admin@South, add member: analyst@South, to: grid/breakers}
  - {who: admin@West, add member: analyst@West, to: grid/breakers}
  - {who: admin@North, add expert: forensics@Lab, to: grid}
  - {who: admin@North, add member: forensics@Lab, to: grid/breakers, expires: 7d}

  - phase: Share copies
  - {who: analyst@North, copy evidence: north/relay.log, to: grid/breakers}
  - {who: analyst@South, copy evidence: south/vpn.log, to: grid/breakers}
  - {who: analyst@West, copy evidence: west/vendor-mail.eml, to: grid/breakers}
  - {who: admin@South, copy evidence: customers/life-support.csv, to: grid/breakers, refused: label}
  - who: analyst@North
    copy environment: North/home
    to: grid/breakers
    note: Both servers, both networks and the router arrive with the same addresses.
  - {who: admin@South, place hold: grid/breakers}

  - phase: Investigate
  - {who: forensics@Lab, read evidence: north/relay.log, in: grid/breakers}
  - who: forensics@Lab
    read evidence: north/relay.log
    in: North/home
    refused: no_role
    note: Nobody reaches an original.
  - {who: forensics@Lab, read evidence: south/vpn.log, in: grid/breakers}
  - {who: forensics@Lab, read evidence: west/vendor-mail.eml, in: grid/breakers, refused: label}
  - {who: analyst@South, read evidence: west/vendor-mail.eml, in: grid/breakers}
  - {who: analyst@North, start server: relay, in: grid/breakers}
  - {who: forensics@Lab, read console: relay, in: grid/breakers}
  - {who: forensics@Lab, stop server: relay, in: grid/breakers, refused: not_owner}
  - who: forensics@Lab
    create server: sandbox
    image: jump-host-disk
    in: grid/breakers
    note: The expert works on a clone, and the captured disk stays as it came.
  - who: forensics@Lab
    write evidence: lab/findings.txt
    in: grid/breakers
    text: One vendor account, used from 203.0.113.45, reached all three. Disable vendor-svc.
  - who: forensics@Lab
    copy evidence: south/vpn.log
    from: grid/breakers
    refused: expert_export

  - phase: Close
  - {who: analyst@North, copy evidence: lab/findings.txt, from: grid/breakers}
  - {who: analyst@South, copy evidence: lab/findings.txt, from: grid/breakers}
  - {who: analyst@West, copy evidence: lab/findings.txt, from: grid/breakers}
  - {who: admin@West, remove member: forensics@Lab, from: grid/breakers}
  - {who: forensics@Lab, read evidence: lab/findings.txt, in: grid/breakers, refused: no_role}
  - {who: admin@North, delete sip: grid/breakers, refused: held}
  - {who: admin@South, lift hold: grid/breakers}
  - {who: admin@North, delete sip: grid/breakers, proposed: yes}
  - {who: admin@West, approve proposal: grid, note: Two of three are a majority.}
  - {who: analyst@South, read evidence: north/relay.log, in: grid/breakers, refused: no_role}
  - {who: analyst@North, read console: relay, note: The original ran throughout.}

objectives:
  - {goal: South agrees to a sid, who: South, do: accept sid}
  - {goal: West agrees to a sid, who: West, do: accept sid}
  - {goal: A sip is opened for the incident, do: create sip}
  - {goal: The expert is brought in, do: add member, person: forensics@Lab}
  - {goal: North shares the relay log, who: North, do: copy evidence, evidence: north/relay.log}
  - {goal: North shares its control network, who: North, do: copy environment, points: 3}
  - {goal: South shares the VPN log, who: South, do: copy evidence, evidence: south/vpn.log}
  - {goal: West shares the mail, who: West, do: copy evidence, evidence: west/vendor-mail.eml}
  - goal: The expert reads the relay log
    who: forensics@Lab
    do: read evidence
    evidence: north/relay.log
  - goal: The list of customers never enters a sid
    who: South
    do: copy evidence
    evidence: customers/life-support.csv
    never: yes
    points: 3
  - {goal: The sip is destroyed, do: delete sip, points: 2}
