"""The cloud as AWS accounts: who signs a request, roles, policies and access keys."""
