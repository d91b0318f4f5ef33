"""The Azure face: sign-in, Resource Manager and Blob storage, translated onto the same services."""

from miniiaas.api.azure import arm, signin, storage

FACES = (storage.FACE, arm.FACE, signin.FACE)
