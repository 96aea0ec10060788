version: v2
lint:
  use:
    - STANDARD
    - COMMENT_MESSAGE
    - COMMENT_RPC
    - COMMENT_SERVICE
  except:
    # The folder is the Python package, which must not collide with the client's `askde`.
    - PACKAGE_DIRECTORY_MATCH
breaking:
  use:
    - FILE
