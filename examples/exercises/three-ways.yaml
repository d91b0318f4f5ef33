# All names and evidence in this file are made up, and harmless.
title: Three ways to host a collaboration
briefing: >
  A hospital, a clinic and a pharmacy work on the same phishing wave three times: in one member's
  project, in a sid of their own, and in the standing sid of their community's cloud. Watch who
  holds the power each time.

organizations: [Hospital, Clinic, Pharmacy]

people:
  admin@Hospital: {role: admin}
  analyst@Hospital:
  admin@Clinic: {role: admin}
  analyst@Clinic:
  admin@Pharmacy: {role: admin}
  analyst@Pharmacy:

evidence:
  clinic/lure.eml:
    owner: analyst@Clinic
    text: |
      From: payroll@payslips.example
      Subject: Confirm your bank details today
  pharmacy/proxy.log:
    owner: analyst@Pharmacy
    text: |
      09:41:07 GET http://payslips.example/login 200

steps:
  - phase: "One: in a member's project, where the host holds all the power"
  - {who: admin@Hospital, create project: Hospital/war-room}
  - {who: admin@Hospital, grant: member, to: analyst@Hospital, in: Hospital/war-room}
  - {who: admin@Hospital, grant: member, to: analyst@Clinic, in: Hospital/war-room}
  - {who: analyst@Clinic, copy evidence: clinic/lure.eml, to: Hospital/war-room}
  - {who: analyst@Hospital, read evidence: clinic/lure.eml, in: Hospital/war-room}
  - who: admin@Clinic
    grant: member
    to: admin@Clinic
    in: Hospital/war-room
    refused: not_domain_admin
    note: The guest has no say in who comes in.
  - who: admin@Hospital
    grant: reader
    to: analyst@Pharmacy
    in: Hospital/war-room
    note: The host shows the guest's evidence to whom it likes.
  - {who: admin@Hospital, revoke: member, from: analyst@Clinic, in: Hospital/war-room}
  - {who: analyst@Clinic, read evidence: clinic/lure.eml, in: Hospital/war-room, refused: no_role}
  - who: analyst@Hospital
    delete evidence: clinic/lure.eml
    in: Hospital/war-room
    note: Ownership restricts nothing here, and no trail records it.
  - {who: admin@Hospital, delete project: Hospital/war-room}

  - phase: "Two: in a sid of their own, where all are equal"
  - {who: admin@Hospital, create sid: care, with: [Clinic]}
  - {who: admin@Clinic, accept sid: care}
  - {who: admin@Hospital, create sip: care/phishing}
  - {who: admin@Hospital, add member: analyst@Hospital, to: care/phishing}
  - {who: admin@Clinic, add member: analyst@Clinic, to: care/phishing}
  - {who: analyst@Clinic, copy evidence: clinic/lure.eml, to: care/phishing}
  - {who: analyst@Hospital, read evidence: clinic/lure.eml, in: care/phishing}
  - {who: admin@Hospital, add member: analyst@Pharmacy, to: care/phishing, refused: not_an_expert}
  - who: admin@Hospital
    remove member: analyst@Clinic
    from: care/phishing
    refused: other_organization
  - {who: admin@Hospital, delete evidence: clinic/lure.eml, in: care/phishing, refused: not_owner}
  - {who: operator, list members: care/phishing, refused: operator_outside}
  - {who: admin@Clinic, delete sid: care, note: The founder has no more power than the other.}

  - phase: "Three: in the community's standing sid, which is there before the incident"
  - who: operator
    create sid: health
    with: [Hospital, Clinic, Pharmacy]
    seats: [admin@Hospital, admin@Clinic, admin@Pharmacy]
    charter: {open project: self-service}
  - {who: operator, make default: health}
  - who: admin@Pharmacy
    create sip: health/payslips
    by default: yes
    only: [Clinic]
    note: The request names no sid, and only the affected take part.
  - {who: admin@Pharmacy, add member: analyst@Pharmacy, to: health/payslips}
  - {who: admin@Clinic, add member: analyst@Clinic, to: health/payslips}
  - {who: analyst@Pharmacy, copy evidence: pharmacy/proxy.log, to: health/payslips}
  - {who: analyst@Clinic, read evidence: pharmacy/proxy.log, in: health/payslips}
  - {who: admin@Hospital, read evidence: pharmacy/proxy.log, in: health/payslips, refused: no_role}
  - {who: analyst@Clinic, add member: analyst@Clinic, to: health/open}
  - {who: analyst@Hospital, add member: analyst@Hospital, to: health/open}
  - who: analyst@Clinic
    write evidence: advisories/payslips.txt
    in: health/open
    label: green
    text: Block payslips.example, and reset the password of anyone who visited it.
  - {who: analyst@Hospital, read evidence: advisories/payslips.txt, in: health/open}
  - {who: admin@Clinic, delete sip: health/payslips}
  - {who: admin@Clinic, delete sid: health, refused: sid_is_default}

objectives:
  - {goal: A sid is formed by agreement, do: accept sid}
  - {goal: The clinic shares the lure in a sid, do: copy evidence, evidence: clinic/lure.eml}
  - {goal: The hospital reads it there, who: Hospital, do: read evidence, evidence: clinic/lure.eml}
  - {goal: The hospital finds that it cannot delete it, who: Hospital, do: delete evidence, refused: yes}
  - {goal: The sid is destroyed, do: delete sid}
