"""All that the one port speaks. The first face also answers for paths that belong to none."""

from miniiaas import web
from miniiaas.api import aws, azure, openstack

FACES = (*openstack.FACES, web.FACE, aws.FACE, *azure.FACES)
