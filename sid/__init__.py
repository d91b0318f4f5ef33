"""The access-control model: who may do what, as pure functions over frozen facts.

facts            the entities
decision         what a rule answers
visibility       who may know that a sid, a project or an event exists
identity         the cloud underneath: three levels of admin, and the pre-check
administration   the eight administrative operations, agreement, experts and seats
charter          joint control: which approvals an operation needs
membership       withdrawal, admission and holds
labels           TLP labels
operations       the role-to-permission table, ownership and custody
visitors         ACLs and temporary URLs, outside sids
images           sharing an image outside sids, and deactivating one
access_rules     what narrows an application credential to certain requests
policies         IAM policies, which narrow what the rest allows
iam              the roles of a sid project's AWS account, and what an access key may do
principals       what a credential reaches when it signs in to a directory
copies           where a copy may go
explanations     why something is allowed, in words
"""
